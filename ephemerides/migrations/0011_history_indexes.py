from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("ephemerides", "0010_publication_places"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="ephemeris",
            index=models.Index(fields=["start"], name="ephemeris_by_start"),
        ),
    ]
