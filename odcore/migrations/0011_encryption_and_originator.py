from django.db import migrations, models

from odcore.models.encrypted import encrypt_existing


class Migration(migrations.Migration):
    dependencies = [("odcore", "0010_density_calibration")]

    operations = [
        migrations.AddField(
            "apitoken", "originator", models.TextField(blank=True, db_default="", default="")
        ),
        *encrypt_existing("odcore", "alertchannel", "signing_key"),
    ]
