from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("ephemerides", "0003_trust"),
    ]

    operations = [
        migrations.AddField(
            model_name="ephemerisarrays",
            name="density_response",
            field=models.BinaryField(db_default=b"", default=b""),
        ),
    ]
