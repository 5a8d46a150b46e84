import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("odcore", "0002_history_gate_delivery"),
    ]

    operations = [
        migrations.CreateModel(
            name="AlertChannel",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("destination", models.CharField(max_length=500)),
                ("signing_key", models.TextField(blank=True)),
                (
                    "topics",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("act", "Conjunctions that cross the act threshold"),
                                ("watch", "Conjunctions that cross the watch threshold"),
                                ("plans", "Drag plans that await approval"),
                                (
                                    "site",
                                    "Missed publications, failed screenings and stopped feeds",
                                ),
                            ],
                            max_length=8,
                        ),
                        size=None,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AuditEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("user", models.TextField()),
                ("subject", models.TextField(db_index=True)),
                ("action", models.TextField()),
                ("detail", models.TextField(blank=True)),
            ],
            options={
                "verbose_name_plural": "audit entries",
                "ordering": ["-id"],
            },
        ),
        migrations.AddField(
            model_name="apitoken",
            name="scope",
            field=models.CharField(
                choices=[
                    ("measurements", "send measurements, and fetch passes and schedules"),
                    ("cdms", "send conjunction data messages"),
                    ("screening", "screen an outside ephemeris against the fleet"),
                    ("commands", "fetch the command schedule"),
                    ("metrics", "read the metrics"),
                ],
                default="measurements",
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="attitudewindow",
            name="approved_by",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="attitudewindow",
            name="quaternion",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.FloatField(), blank=True, null=True, size=None
            ),
        ),
        migrations.AddField(
            model_name="attitudewindow",
            name="reference",
            field=models.TextField(blank=True),
        ),
        migrations.CreateModel(
            name="Alert",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.TextField()),
                (
                    "topic",
                    models.CharField(
                        choices=[
                            ("act", "Conjunctions that cross the act threshold"),
                            ("watch", "Conjunctions that cross the watch threshold"),
                            ("plans", "Drag plans that await approval"),
                            ("site", "Missed publications, failed screenings and stopped feeds"),
                        ],
                        max_length=8,
                    ),
                ),
                ("subject", models.TextField()),
                ("text", models.TextField()),
                ("url", models.TextField()),
                ("created_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(blank=True, db_index=True, null=True)),
                ("failures", models.PositiveSmallIntegerField(default=0)),
                ("problem", models.TextField(blank=True)),
                ("sent_at", models.DateTimeField(blank=True, null=True)),
                (
                    "channel",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="alerts",
                        to="odcore.alertchannel",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("channel", "key"), name="alert_once")
                ],
            },
        ),
    ]
