import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("conjunctions", "0001_conjunctions"),
        ("odcore", "0004_roles_and_audit_guard"),
    ]

    operations = [
        migrations.CreateModel(
            name="Formation",
            fields=[
                (
                    "flock",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="odcore.flock",
                    ),
                ),
                (
                    "method",
                    models.CharField(
                        choices=[
                            ("optimal", "Time-optimal"),
                            ("leader", "The paper's leader method"),
                        ],
                        default="optimal",
                        max_length=8,
                        verbose_name="planner",
                    ),
                ),
                (
                    "slots_deg",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), blank=True, default=list, size=None
                    ),
                ),
                ("patience_percent", models.FloatField(default=0.0)),
                ("dead_band_deg", models.FloatField(default=0.1)),
                ("shortest_minutes", models.FloatField(default=10.0)),
                ("swath_km", models.FloatField(default=25.0)),
                ("replan_hours", models.FloatField(default=24.0)),
                ("blackouts", models.JSONField(blank=True, default=list)),
                (
                    "unable",
                    models.ManyToManyField(blank=True, related_name="+", to="odcore.satellite"),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Plan",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("running", "Being planned"),
                            ("failed", "No plan"),
                            ("not needed", "Not needed"),
                            ("study", "Study of the past"),
                            ("proposed", "Awaits approval"),
                            ("superseded", "Superseded"),
                            ("rejected", "Rejected"),
                            ("approved", "Approved"),
                            ("replaced", "Approved, then replaced"),
                        ],
                        default="running",
                        max_length=10,
                    ),
                ),
                ("proposed_by", models.TextField(blank=True)),
                ("created_at", models.DateTimeField()),
                ("as_of", models.DateTimeField()),
                ("reassign", models.BooleanField(default=False)),
                ("progress", models.TextField(blank=True)),
                ("cutover", models.DateTimeField(blank=True, null=True)),
                ("finish", models.DateTimeField(blank=True, null=True)),
                ("upload_by", models.DateTimeField(blank=True, null=True)),
                ("windows", models.JSONField(default=list)),
                ("slots_deg", models.JSONField(default=dict)),
                (
                    "pattern_deg",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), default=list, size=None
                    ),
                ),
                ("survey", models.JSONField(default=dict)),
                ("review", models.JSONField(default=dict)),
                ("inputs_sha256", models.CharField(blank=True, max_length=64)),
                ("decided_by", models.TextField(blank=True)),
                ("decided_at", models.DateTimeField(blank=True, null=True)),
                ("reason", models.TextField(blank=True)),
                (
                    "event",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="plans",
                        to="conjunctions.event",
                    ),
                ),
                (
                    "flock",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="plans",
                        to="odcore.flock",
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("flock", None), ("event", None), _connector="XOR"),
                        name="plan_has_one_aim",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("state", "approved")),
                        fields=("flock",),
                        name="one_plan_in_force",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("state__in", ["approved", "replaced", "rejected"]), _negated=True
                            ),
                            models.Q(
                                models.Q(("decided_by", ""), _negated=True),
                                models.Q(("decided_by", models.F("proposed_by")), _negated=True),
                            ),
                            _connector="OR",
                        ),
                        name="plan_decided_by_another",
                    ),
                ],
            },
        ),
    ]
