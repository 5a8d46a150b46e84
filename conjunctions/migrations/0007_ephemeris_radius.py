from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("conjunctions", "0006_ephemerides_used"),
    ]

    operations = [
        migrations.AddField(
            model_name="outsideephemeris",
            name="radius_m",
            field=models.FloatField(blank=True, null=True),
        ),
    ]
