from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("conjunctions", "0005_shared_density"),
    ]

    operations = [
        migrations.AddField(
            model_name="cdm",
            name="ephemerides_used",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
    ]
