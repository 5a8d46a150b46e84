from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dragcontrol", "0005_candidates"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="plan",
            index=models.Index(fields=["state"], name="plan_by_state"),
        ),
        migrations.AddIndex(
            model_name="plan",
            index=models.Index(fields=["flock", "created_at"], name="plan_by_creation"),
        ),
        migrations.AddIndex(
            model_name="plan",
            index=models.Index(fields=["finish"], name="plan_by_finish"),
        ),
        migrations.AddIndex(
            model_name="plan",
            index=models.Index(
                condition=models.Q(("finished_at", None)),
                fields=["created_at"],
                name="plan_unfinished",
            ),
        ),
    ]
