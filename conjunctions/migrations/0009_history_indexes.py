from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("conjunctions", "0008_feeds_and_candidates"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="screening",
            index=models.Index(
                condition=models.Q(("finished_at", None)),
                fields=["started_at"],
                name="screening_unfinished",
            ),
        ),
    ]
