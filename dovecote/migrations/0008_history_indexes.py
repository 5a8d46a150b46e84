from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dovecote", "0007_candidates"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="cycle",
            index=models.Index(
                condition=models.Q(("finished_at", None)),
                fields=["active_at"],
                name="cycle_unfinished",
            ),
        ),
    ]
