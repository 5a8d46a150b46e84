from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("odcore", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="solution",
            name="held",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="solution",
            name="released_by",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="solution",
            name="withdrawn_by",
            field=models.TextField(blank=True),
        ),
        migrations.AddIndex(
            model_name="solution",
            index=models.Index(
                condition=models.Q(("held__gt", "")), fields=["satellite"], name="solution_held"
            ),
        ),
    ]
