import django.contrib.postgres.constraints
import django.contrib.postgres.fields
import django.contrib.postgres.fields.ranges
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
            name="AttitudeWindow",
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
                    "mode",
                    models.CharField(
                        choices=[("high_drag", "High drag"), ("minimum_area", "Minimum area")],
                        max_length=16,
                    ),
                ),
                (
                    "area_m2",
                    models.FloatField(
                        blank=True, help_text="Facing the wind, if not the mode's own", null=True
                    ),
                ),
                ("created_by", models.TextField()),
            ],
            options={
                "ordering": ["start"],
            },
        ),
        migrations.CreateModel(
            name="BiasSample",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time", models.DateTimeField()),
                ("bias_m", models.FloatField()),
                ("sigma_m", models.FloatField()),
            ],
        ),
        migrations.CreateModel(
            name="CatalogNumberChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("old", models.PositiveIntegerField(blank=True, null=True)),
                ("new", models.PositiveIntegerField(blank=True, null=True)),
                ("changed_by", models.TextField()),
                ("confirmed", models.BooleanField(default=False)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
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
            name="Design",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=64)),
                ("mass_kg", models.FloatField()),
                ("drag_coefficient", models.FloatField()),
                ("low_drag_area_m2", models.FloatField()),
                ("high_drag_area_m2", models.FloatField()),
                ("minimum_area_m2", models.FloatField()),
                ("free_share", models.FloatField()),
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
            name="ExcludedPass",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                ("excluded_by", models.TextField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
            ],
            options={
                "verbose_name_plural": "excluded passes",
                "ordering": ["-start"],
            },
        ),
        migrations.CreateModel(
            name="FitFailure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("as_of", models.DateTimeField()),
                ("reason", models.TextField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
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
                            ("trial", "trial fit"),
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
                ("adopted_by", models.TextField(blank=True)),
                ("withdrawn", models.TextField(blank=True)),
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
                ("priority", models.FloatField(default=1.0)),
                ("fit_settings", models.JSONField(blank=True, default=dict)),
                ("active", models.BooleanField(default=True)),
            ],
            options={
                "ordering": ["hardware_id"],
            },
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
            name="OutsideElements",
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
                ("name", models.TextField(blank=True)),
                ("cospar_id", models.TextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="PredictedPass",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("rise", models.DateTimeField()),
                ("peak", models.DateTimeField()),
                ("set", models.DateTimeField()),
                ("peak_elevation_deg", models.FloatField()),
                ("pointing_error_deg", models.FloatField()),
                ("first_slot", models.IntegerField()),
                (
                    "track",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "predicted passes",
                "ordering": ["rise"],
            },
        ),
        migrations.CreateModel(
            name="RealismReport",
            fields=[
                (
                    "kind",
                    models.CharField(
                        choices=[("solution", "Later solution"), ("gps", "GPS truth")],
                        max_length=8,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("made_at", models.DateTimeField()),
                ("passes", models.BooleanField(null=True)),
                ("leads", models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name="ReferencePoint",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("solution", "Later solution"), ("gps", "GPS truth")], max_length=8
                    ),
                ),
                ("time", models.DateTimeField()),
                (
                    "position_eme2000_m",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
                ("sigma_m", models.FloatField()),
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
                ("elevation_mask_deg", models.FloatField(default=5.0)),
                ("slew_deg_s", models.FloatField(default=5.0)),
                ("bias_m", models.FloatField(default=0.0)),
                (
                    "bias_sigma_m",
                    models.FloatField(blank=True, help_text="Empty until calibrated", null=True),
                ),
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
        migrations.CreateModel(
            name="Trial",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("settings", models.JSONField()),
                ("as_of", models.DateTimeField()),
                ("requested_by", models.TextField()),
                ("sent_at", models.DateTimeField()),
                ("problem", models.TextField(blank=True)),
                ("adopted_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddConstraint(
            model_name="datamode",
            constraint=models.CheckConstraint(
                condition=models.Q(("id", 1)), name="data_mode_single_row"
            ),
        ),
        migrations.AddConstraint(
            model_name="design",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("name"), name="design_name_unique"
            ),
        ),
        migrations.AddConstraint(
            model_name="flock",
            constraint=models.UniqueConstraint(
                django.db.models.functions.text.Upper("name"), name="flock_name_unique"
            ),
        ),
        migrations.CreateModel(
            name="Forecast",
            fields=[
                (
                    "solution",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="odcore.solution",
                    ),
                ),
                ("start", models.DateTimeField()),
                ("hindsight", models.BooleanField()),
                ("sigma_one_day_m", models.FloatField()),
                ("packed", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="Residuals",
            fields=[
                (
                    "solution",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="odcore.solution",
                    ),
                ),
                ("packed", models.BinaryField()),
            ],
            options={
                "verbose_name_plural": "residuals",
            },
        ),
        migrations.CreateModel(
            name="Identification",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="odcore.satellite",
                    ),
                ),
                ("as_of", models.DateTimeField()),
                ("number", models.PositiveIntegerField(blank=True, null=True)),
                ("rms_m", models.FloatField(blank=True, null=True)),
                ("ambiguous", models.BooleanField()),
                ("candidates", models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name="TruthRun",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="truth_run",
                        serialize=False,
                        to="odcore.satellite",
                    ),
                ),
                ("input_sha256", models.CharField(max_length=64)),
                ("last_fix", models.DateTimeField()),
                ("fit_count", models.PositiveIntegerField()),
                ("overlap_rms_m", models.FloatField(blank=True, null=True)),
                (
                    "problems",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), size=None
                    ),
                ),
            ],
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
        migrations.AddField(
            model_name="satellite",
            name="design",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="odcore.design",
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
            model_name="fitfailure",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="fit_failures",
                to="odcore.satellite",
            ),
        ),
        migrations.AddField(
            model_name="excludedpass",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="excluded_passes",
                to="odcore.satellite",
            ),
        ),
        migrations.AddField(
            model_name="catalognumberchange",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="number_changes",
                to="odcore.satellite",
            ),
        ),
        migrations.AddField(
            model_name="biassample",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="bias_samples",
                to="odcore.satellite",
            ),
        ),
        migrations.AddField(
            model_name="attitudewindow",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="attitude_windows",
                to="odcore.satellite",
            ),
        ),
        migrations.AddConstraint(
            model_name="outsideelements",
            constraint=models.UniqueConstraint(
                fields=("catalog_number", "epoch"), name="outside_elements_once"
            ),
        ),
        migrations.AddField(
            model_name="predictedpass",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="passes",
                to="odcore.satellite",
            ),
        ),
        migrations.AddField(
            model_name="predictedpass",
            name="solution",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="odcore.solution"
            ),
        ),
        migrations.AddField(
            model_name="referencepoint",
            name="satellite",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="reference_points",
                to="odcore.satellite",
            ),
        ),
        migrations.CreateModel(
            name="Schedule",
            fields=[
                (
                    "station",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="odcore.station",
                    ),
                ),
                ("as_of", models.DateTimeField()),
                ("bookings", models.JSONField()),
            ],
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
            model_name="predictedpass",
            name="station",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="passes",
                to="odcore.station",
            ),
        ),
        migrations.AddField(
            model_name="excludedpass",
            name="station",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="odcore.station",
            ),
        ),
        migrations.AddField(
            model_name="biassample",
            name="station",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="bias_samples",
                to="odcore.station",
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
        migrations.AddField(
            model_name="trial",
            name="baseline",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="odcore.solution",
            ),
        ),
        migrations.AddField(
            model_name="trial",
            name="satellite",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="trials",
                to="odcore.satellite",
            ),
        ),
        migrations.AddField(
            model_name="trial",
            name="solution",
            field=models.OneToOneField(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="odcore.solution",
            ),
        ),
        migrations.AddField(
            model_name="forecast",
            name="satellite",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="forecasts",
                to="odcore.satellite",
            ),
        ),
        migrations.AddIndex(
            model_name="solution",
            index=models.Index(fields=["satellite", "data_end"], name="solution_by_data_end"),
        ),
        migrations.AddConstraint(
            model_name="solution",
            constraint=models.UniqueConstraint(
                condition=models.Q(("source", "tle")),
                fields=("satellite", "input_sha256"),
                name="tle_solution_once",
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
        migrations.AddConstraint(
            model_name="attitudewindow",
            constraint=models.CheckConstraint(
                condition=models.Q(("end__gt", models.F("start"))),
                name="attitude_window_has_length",
            ),
        ),
        migrations.AddConstraint(
            model_name="attitudewindow",
            constraint=django.contrib.postgres.constraints.ExclusionConstraint(
                expressions=[
                    (
                        models.Func(
                            "satellite",
                            "satellite",
                            models.Value("[]"),
                            function="int8range",
                            output_field=django.contrib.postgres.fields.ranges.BigIntegerRangeField(),
                        ),
                        "&&",
                    ),
                    (
                        models.Func(
                            "start",
                            "end",
                            function="tstzrange",
                            output_field=django.contrib.postgres.fields.ranges.DateTimeRangeField(),
                        ),
                        "&&",
                    ),
                ],
                name="attitude_windows_do_not_overlap",
            ),
        ),
        migrations.AddConstraint(
            model_name="referencepoint",
            constraint=models.UniqueConstraint(
                fields=("satellite", "kind", "time"), name="reference_point_once"
            ),
        ),
        # No default partitions: rows in one would block making their own month later.
        PostgresCreatePartitionedModel(
            name="GpsFix",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "satellite",
                        "time",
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
                        related_name="fixes",
                        to="odcore.satellite",
                    ),
                ),
                ("time", models.DateTimeField()),
                ("x_m", models.FloatField()),
                ("y_m", models.FloatField()),
                ("z_m", models.FloatField()),
                ("sigma_m", models.FloatField(help_text="Of each coordinate")),
            ],
            options={
                "abstract": False,
                "base_manager_name": "objects",
            },
            partitioning_options={
                "method": psqlextra.types.PostgresPartitioningMethod["RANGE"],
                "key": ["time"],
            },
            bases=(psqlextra.models.partitioned.PostgresPartitionedModel,),
            managers=[
                ("objects", psqlextra.manager.manager.PostgresManager()),
            ],
        ),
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
        migrations.AddIndex(
            model_name="forecast",
            index=models.Index(fields=["satellite", "start"], name="forecast_by_start"),
        ),
    ]
