import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("odcore", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Ephemeris",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("epoch", models.DateTimeField()),
                ("mean_motion_rev_day", models.FloatField()),
                ("eccentricity", models.FloatField()),
                ("inclination_deg", models.FloatField()),
                ("node_deg", models.FloatField()),
                ("perigee_argument_deg", models.FloatField()),
                ("mean_anomaly_deg", models.FloatField()),
                ("bstar_per_earth_radius", models.FloatField()),
                ("start", models.DateTimeField()),
                ("step_s", models.FloatField()),
                ("count", models.PositiveIntegerField()),
                (
                    "first_state_eme2000",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
                ("reentry", models.DateTimeField(blank=True, null=True)),
                ("sigma_one_day_m", models.FloatField()),
                ("tle_rms_m", models.FloatField()),
                ("space_weather", models.CharField(max_length=16)),
                ("earth_orientation", models.CharField(max_length=16)),
                (
                    "warnings",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                (
                    "attitude_windows",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                (
                    "solution",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ephemerides",
                        to="odcore.solution",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "ephemerides",
            },
        ),
        migrations.CreateModel(
            name="Publication",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("as_of", models.DateTimeField(db_index=True)),
                ("created_at", models.DateTimeField()),
                ("originator", models.TextField()),
                ("contact", models.JSONField(default=dict, help_text="As in Contact")),
                ("simulated", models.BooleanField()),
            ],
        ),
        migrations.CreateModel(
            name="EphemerisArrays",
            fields=[
                (
                    "ephemeris",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="arrays",
                        serialize=False,
                        to="ephemerides.ephemeris",
                    ),
                ),
                ("packed", models.BinaryField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
        ),
        migrations.CreateModel(
            name="Entry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("hardware_id", models.TextField()),
                ("name", models.TextField()),
                ("norad_id", models.PositiveIntegerField(blank=True, null=True)),
                ("cospar_id", models.TextField(blank=True)),
                ("withheld", models.TextField(blank=True)),
                ("fit_problem", models.TextField(blank=True)),
                ("tle", models.TextField(blank=True)),
                ("state", models.TextField(blank=True)),
                ("omm", models.TextField(blank=True)),
                (
                    "oem_comments",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="entries",
                        to="odcore.satellite",
                    ),
                ),
                (
                    "ephemeris",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="entries",
                        to="ephemerides.ephemeris",
                    ),
                ),
                (
                    "publication",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="entries",
                        to="ephemerides.publication",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "entries",
                "ordering": ["hardware_id"],
                "constraints": [
                    models.UniqueConstraint(fields=("publication", "satellite"), name="entry_once"),
                    models.CheckConstraint(
                        condition=models.Q(("ephemeris", None), ("withheld", ""), _connector="XOR"),
                        name="entry_published_or_explained",
                    ),
                ],
            },
        ),
    ]
