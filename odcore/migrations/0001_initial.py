import django.contrib.postgres.fields
import django.db.models.constraints
import django.db.models.deletion
import django.db.models.functions.text
import psqlextra.manager.manager
import psqlextra.models.partitioned
import psqlextra.types
from django.db import migrations, models
from psqlextra.backend.migrations.operations import PostgresCreatePartitionedModel


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=64)),
                ("sha256", models.CharField(max_length=64)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="DataMode",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("simulated", models.BooleanField()),
            ],
        ),
        migrations.CreateModel(
            name="EnvironmentTable",
            fields=[
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("space_weather", "Space Weather"),
                            ("earth_orientation", "Earth Orientation"),
                        ],
                        max_length=32,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("packed", models.BinaryField(default=b"")),
                ("sha256", models.CharField(blank=True, max_length=64)),
                ("requested_at", models.DateTimeField(blank=True, null=True)),
                ("problem", models.TextField(blank=True)),
                ("halted", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="Flock",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=64)),
            ],
        ),
        migrations.CreateModel(
            name="Import",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("kind", models.CharField(max_length=32)),
                ("sha256", models.CharField(max_length=64)),
                ("summary", models.TextField()),
                ("sender", models.TextField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
        ),
        migrations.CreateModel(
            name="Satellite",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("hardware_id", models.CharField(max_length=24)),
                ("name", models.CharField(blank=True, max_length=64)),
                (
                    "norad_id",
                    models.PositiveIntegerField(
                        blank=True, null=True, verbose_name="catalog number"
                    ),
                ),
                ("placeholder_number", models.PositiveIntegerField(blank=True)),
                ("cospar_id", models.CharField(blank=True, max_length=11)),
                ("active", models.BooleanField(default=True)),
            ],
            options={
                "ordering": ["hardware_id"],
            },
        ),
        migrations.CreateModel(
            name="Solution",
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
                            ("fit", "fit to measurements"),
                            ("state", "imported state vector"),
                            ("tle", "imported TLE"),
                        ],
                        max_length=8,
                    ),
                ),
                ("epoch_tt_s", models.FloatField()),
                ("data_end", models.DateTimeField()),
                (
                    "values",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), help_text="As in OrbitEstimate", size=None
                    ),
                ),
                (
                    "covariance",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), help_text="Row by row", size=None
                    ),
                ),
                ("density_noise_scale", models.FloatField(default=1.0)),
                ("force_model", models.JSONField()),
                ("input_sha256", models.CharField(max_length=64)),
                ("details", models.JSONField(default=dict)),
                (
                    "warnings",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), default=list, size=None
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
        ),
        migrations.CreateModel(
            name="Station",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=64)),
                ("latitude_deg", models.FloatField()),
                ("longitude_deg", models.FloatField()),
                ("height_m", models.FloatField()),
                ("sigma_m", models.FloatField(help_text="The noise of one range")),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="StoredElements",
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
                ("catalog_number", models.PositiveIntegerField()),
            ],
        ),
        # No default partition: rows in one would block making their own month later.
        PostgresCreatePartitionedModel(
            name="Range",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "satellite",
                        "time",
                        "station",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ranges",
                        to="odcore.satellite",
                    ),
                ),
                (
                    "station",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ranges",
                        to="odcore.station",
                    ),
                ),
                ("time", models.DateTimeField(help_text="Of reception")),
                ("range_m", models.FloatField(help_text="Half the round trip")),
            ],
            partitioning_options={
                "method": psqlextra.types.PostgresPartitioningMethod["RANGE"],
                "key": ["time"],
            },
            bases=(psqlextra.models.partitioned.PostgresPartitionedModel,),
            managers=[
                ("objects", psqlextra.manager.manager.PostgresManager()),
            ],
        ),
        migrations.AddConstraint(
            model_name="datamode",
            constraint=models.CheckConstraint(
                condition=models.Q(("id", 1)), name="data_mode_single_row"
            ),
        ),
        migrations.AddConstraint(
            model_name="flock",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("name"), name="flock_name_unique"
            ),
        ),
        migrations.AddField(
            model_name="satellite",
            name="flock",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="satellites",
                to="odcore.flock",
            ),
        ),
        migrations.AddField(
            model_name="solution",
            name="satellite",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="solutions",
                to="odcore.satellite",
            ),
        ),
        migrations.AddConstraint(
            model_name="station",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("name"), name="station_name_unique"
            ),
        ),
        migrations.AddConstraint(
            model_name="station",
            constraint=models.CheckConstraint(
                condition=models.Q(("sigma_m__gt", 0)), name="station_sigma_positive"
            ),
        ),
        migrations.AddConstraint(
            model_name="station",
            constraint=models.CheckConstraint(
                condition=models.Q(("latitude_deg__range", (-90, 90))),
                name="station_latitude_in_range",
            ),
        ),
        migrations.AddField(
            model_name="apitoken",
            name="station",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="odcore.station",
            ),
        ),
        migrations.AddField(
            model_name="storedelements",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="element_sets",
                to="odcore.satellite",
            ),
        ),
        migrations.AddConstraint(
            model_name="satellite",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("hardware_id"),
                name="satellite_hardware_id_unique",
            ),
        ),
        migrations.AddConstraint(
            model_name="satellite",
            constraint=models.CheckConstraint(
                condition=models.Q(("hardware_id__regex", "^[A-Za-z0-9][A-Za-z0-9_-]{0,23}$")),
                name="satellite_hardware_id_form",
            ),
        ),
        migrations.AddConstraint(
            model_name="satellite",
            constraint=models.UniqueConstraint(
                deferrable=django.db.models.constraints.Deferrable["DEFERRED"],
                fields=("norad_id",),
                name="satellite_norad_id_unique",
            ),
        ),
        migrations.AddConstraint(
            model_name="satellite",
            constraint=models.UniqueConstraint(
                fields=("placeholder_number",), name="satellite_placeholder_unique"
            ),
        ),
        migrations.AddIndex(
            model_name="solution",
            index=models.Index(fields=["satellite", "data_end"], name="solution_by_data_end"),
        ),
        migrations.AddConstraint(
            model_name="solution",
            constraint=models.UniqueConstraint(
                fields=("satellite", "input_sha256"), name="solution_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="solution",
            constraint=models.CheckConstraint(
                condition=models.Q(("covariance__len", 100), ("values__len", 10)),
                name="solution_shape",
            ),
        ),
        migrations.AddConstraint(
            model_name="range",
            constraint=models.CheckConstraint(
                condition=models.Q(("range_m__gt", 0)), name="range_positive"
            ),
        ),
        migrations.AddConstraint(
            model_name="apitoken",
            constraint=models.UniqueConstraint(fields=("sha256",), name="token_secret_unique"),
        ),
        migrations.AddConstraint(
            model_name="apitoken",
            constraint=models.UniqueConstraint(
                condition=models.Q(("revoked_at", None)), fields=("name",), name="token_name_unique"
            ),
        ),
        migrations.AddIndex(
            model_name="storedelements",
            index=models.Index(fields=["satellite", "epoch"], name="elements_by_epoch"),
        ),
    ]
