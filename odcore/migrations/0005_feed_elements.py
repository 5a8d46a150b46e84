from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("odcore", "0004_roles_and_audit_guard"),
    ]

    operations = [
        migrations.AddField(
            model_name="outsideelements",
            name="from_feed",
            field=models.BooleanField(default=False),
        ),
    ]
