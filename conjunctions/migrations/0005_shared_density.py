from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("conjunctions", "0004_options"),
    ]

    operations = [
        migrations.AddField(
            model_name="assessment",
            name="pc_correlated",
            field=models.FloatField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="assessment",
            name="pc_independent",
            field=models.FloatField(blank=True, null=True),
        ),
    ]
