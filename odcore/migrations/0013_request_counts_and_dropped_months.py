from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("odcore", "0012_history_indexes"),
    ]

    operations = [
        migrations.CreateModel(
            name="RequestCount",
            fields=[
                ("client", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("since", models.DateTimeField()),
                ("count", models.IntegerField()),
            ],
        ),
        migrations.CreateModel(
            name="DroppedMonth",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("table", models.TextField()),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("dropped_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("table", "start"), name="month_dropped_once")
                ],
            },
        ),
        migrations.RunSQL("ALTER TABLE odcore_requestcount SET UNLOGGED", migrations.RunSQL.noop),
    ]
