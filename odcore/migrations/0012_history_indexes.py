from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("odcore", "0011_encryption_and_originator"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(
                condition=models.Q(("sent_at", None)), fields=["failures"], name="alert_unsent"
            ),
        ),
        migrations.AddIndex(
            model_name="attitudewindow",
            index=models.Index(fields=["satellite", "start"], name="window_by_start"),
        ),
        migrations.AddIndex(
            model_name="attitudewindow",
            index=models.Index(fields=["satellite", "end"], name="window_by_end"),
        ),
        migrations.AddIndex(
            model_name="attitudewindow",
            index=models.Index(fields=["end"], name="fleet_window_by_end"),
        ),
        migrations.AddIndex(
            model_name="attitudewindow",
            index=models.Index(fields=["reference"], name="window_by_reference"),
        ),
        migrations.AddIndex(
            model_name="attitudewindow",
            index=models.Index(
                condition=models.Q(("measured_gain__isnull", False)),
                fields=["satellite", "start"],
                name="window_measured",
            ),
        ),
        migrations.AddIndex(
            model_name="biassample",
            index=models.Index(fields=["station", "time"], name="bias_sample_by_time"),
        ),
        migrations.AddIndex(
            model_name="densitycalibration",
            index=models.Index(
                condition=models.Q(("packed", b""), _negated=True),
                fields=["id"],
                name="calibration_whole",
            ),
        ),
        migrations.AddIndex(
            model_name="fitfailure",
            index=models.Index(fields=["satellite", "as_of", "id"], name="fit_failure_by_time"),
        ),
        migrations.AddIndex(
            model_name="forecast",
            index=models.Index(fields=["start"], name="fleet_forecast_by_start"),
        ),
        migrations.AddIndex(
            model_name="import",
            index=models.Index(fields=["kind", "id"], name="import_by_kind"),
        ),
        migrations.AddIndex(
            model_name="storedelements",
            index=models.Index(fields=["epoch"], name="fleet_elements_by_epoch"),
        ),
        migrations.AddIndex(
            model_name="weatherissue",
            index=models.Index(fields=["product", "issued_at"], name="weather_issue_by_product"),
        ),
    ]
