import django.contrib.postgres.fields
import django.db.models.deletion
import django.db.models.functions.text
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("ephemerides", "0002_history_gate_delivery"),
        ("odcore", "0003_conjunctions"),
    ]

    operations = [
        migrations.CreateModel(
            name="CatalogObject",
            fields=[
                ("number", models.PositiveIntegerField(primary_key=True, serialize=False)),
                ("name", models.TextField(blank=True)),
                ("cospar_id", models.TextField(blank=True)),
                ("object_type", models.TextField(blank=True)),
                ("active", models.BooleanField(blank=True, null=True)),
                ("owner", models.TextField(blank=True)),
                ("decayed", models.BooleanField(default=False)),
                ("rcs_m2", models.FloatField(blank=True, null=True)),
                ("manoeuvrable", models.BooleanField(blank=True, null=True)),
                ("radius_m", models.FloatField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Cdm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("originator", models.TextField()),
                ("message_id", models.TextField()),
                ("created", models.DateTimeField()),
                ("issuer_pc", models.FloatField(blank=True, null=True)),
                ("text", models.TextField()),
                ("sha256", models.CharField(max_length=64, unique=True)),
                ("other_number", models.PositiveIntegerField(blank=True, db_index=True, null=True)),
                ("other_facts", models.JSONField(default=dict)),
                ("sender", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Feed",
            fields=[
                ("name", models.TextField(primary_key=True, serialize=False)),
                ("requested_at", models.DateTimeField(blank=True, null=True)),
                ("succeeded_at", models.DateTimeField(blank=True, null=True)),
                ("failing_since", models.DateTimeField(blank=True, null=True)),
                ("result", models.TextField(blank=True)),
                ("problem", models.TextField(blank=True)),
                ("halted", models.BooleanField(default=False)),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="OutsideEphemeris",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField(db_index=True)),
                ("name", models.TextField()),
                ("start", models.DateTimeField()),
                ("stop", models.DateTimeField()),
                ("packed", models.BinaryField()),
                ("sha256", models.CharField(max_length=64)),
                ("sender", models.TextField()),
                ("received_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "verbose_name_plural": "outside ephemerides",
            },
        ),
        migrations.CreateModel(
            name="Assessment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("tle", "Screening against a TLE"),
                            ("ephemeris", "Screening against the operator's ephemeris"),
                            ("fleet", "Screening within the fleet"),
                            ("cdm", "CDM as issued"),
                            ("cdm+ours", "CDM with our ephemeris"),
                        ],
                        max_length=10,
                    ),
                ),
                ("as_of", models.DateTimeField()),
                ("packed", models.BinaryField()),
                ("radius_m", models.FloatField()),
                ("other_radius_m", models.FloatField()),
                (
                    "our_estimates",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                (
                    "their_estimates",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                ("tca", models.DateTimeField()),
                ("tca_sigma_s", models.FloatField()),
                ("miss_m", models.FloatField()),
                ("speed_m_s", models.FloatField()),
                (
                    "miss_rtn_m",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
                (
                    "plane_miss_m",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
                (
                    "plane_sigmas_m",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
                ("pc_2d", models.FloatField()),
                ("valid_2d", models.BooleanField()),
                ("is_brief", models.BooleanField()),
                ("pc", models.FloatField()),
                ("method", models.CharField(max_length=16)),
                ("pc_max", models.FloatField()),
                ("diluted", models.BooleanField()),
                (
                    "notes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                (
                    "ephemeris",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="ephemerides.ephemeris",
                    ),
                ),
                (
                    "cdm",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="assessments",
                        to="conjunctions.cdm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("other_number", models.PositiveIntegerField(blank=True, null=True)),
                ("other_name", models.TextField()),
                ("tca", models.DateTimeField(db_index=True)),
                (
                    "level",
                    models.PositiveSmallIntegerField(
                        choices=[(0, "Low"), (1, "Watch"), (2, "Act")], default=0
                    ),
                ),
                (
                    "peak_level",
                    models.PositiveSmallIntegerField(
                        choices=[(0, "Low"), (1, "Watch"), (2, "Act")], default=0
                    ),
                ),
                ("owner", models.TextField(blank=True)),
                ("closed", models.BooleanField(default=False)),
                (
                    "governing",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="conjunctions.assessment",
                    ),
                ),
                (
                    "other_satellite",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="odcore.satellite",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="odcore.satellite",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="assessment",
            name="event",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="assessments",
                to="conjunctions.event",
            ),
        ),
        migrations.CreateModel(
            name="AcceptedAttitude",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "window",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="odcore.attitudewindow",
                    ),
                ),
                (
                    "assessment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="conjunctions.assessment",
                    ),
                ),
                (
                    "event",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="attitude",
                        to="conjunctions.event",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="MonteCarloRun",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("hits", models.PositiveIntegerField(blank=True, null=True)),
                ("trials", models.PositiveIntegerField(blank=True, null=True)),
                ("problem", models.TextField(blank=True)),
                (
                    "assessment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="runs",
                        to="conjunctions.assessment",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Operator",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=64)),
                ("email", models.EmailField(blank=True, max_length=254)),
                ("phone", models.CharField(blank=True, max_length=64)),
                (
                    "object_names",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), blank=True, default=list, size=None
                    ),
                ),
                ("manoeuvrable", models.BooleanField(blank=True, null=True)),
            ],
            options={
                "ordering": ["name"],
                "constraints": [
                    models.UniqueConstraint(
                        django.db.models.functions.text.Upper("name"), name="operator_name_unique"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Screening",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                (
                    "volume_m",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(),
                        help_text="Radial, along-track and cross-track",
                        size=None,
                    ),
                ),
                ("shard_count", models.PositiveSmallIntegerField()),
                (
                    "own_numbers",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(), default=list, size=None
                    ),
                ),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                (
                    "problems",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                ("object_count", models.PositiveIntegerField(default=0)),
                ("approach_count", models.PositiveIntegerField(default=0)),
                ("gap_count", models.PositiveIntegerField(default=0)),
                (
                    "publication",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="screening",
                        to="ephemerides.publication",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="event",
            name="cleared_by",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="conjunctions.screening",
            ),
        ),
        migrations.AddField(
            model_name="assessment",
            name="screening",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="conjunctions.screening",
            ),
        ),
        migrations.CreateModel(
            name="ScreeningPart",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("block", models.PositiveSmallIntegerField()),
                ("shard", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("other_block", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("result", models.JSONField(blank=True, null=True)),
                (
                    "screening",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="parts",
                        to="conjunctions.screening",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SentMessage",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("to", models.TextField()),
                ("subject", models.TextField()),
                ("text", models.TextField()),
                ("cdm", models.TextField()),
                ("sent_by", models.TextField()),
                ("sent_at", models.DateTimeField()),
                (
                    "event",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="messages",
                        to="conjunctions.event",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="TrialScreening",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("name", models.TextField()),
                ("result", models.JSONField()),
                (
                    "token",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="odcore.apitoken",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="assessment",
            constraint=models.CheckConstraint(
                condition=models.Q(("screening", None), ("cdm", None), _connector="XOR"),
                name="assessment_has_one_source",
            ),
        ),
        migrations.AddConstraint(
            model_name="assessment",
            constraint=models.CheckConstraint(
                condition=models.Q(("pc__range", (0, 1))), name="assessment_pc_in_range"
            ),
        ),
    ]
