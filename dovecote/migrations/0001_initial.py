import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("ephemerides", "0001_initial"),
        ("odcore", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="DemoTruth",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="odcore.satellite",
                    ),
                ),
                ("epoch", models.DateTimeField()),
                (
                    "state_eme2000",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), size=None
                    ),
                ),
                ("drag_m2_kg", models.FloatField()),
            ],
        ),
        migrations.CreateModel(
            name="Cycle",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("as_of", models.DateTimeField()),
                ("slot", models.DateTimeField(blank=True, null=True)),
                ("started_at", models.DateTimeField()),
                ("active_at", models.DateTimeField()),
                ("chore_rank", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                (
                    "publication",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="ephemerides.publication",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Chore",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("name", models.CharField(max_length=32)),
                ("rank", models.PositiveSmallIntegerField()),
                ("problem", models.TextField(blank=True)),
                (
                    "satellite",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="odcore.satellite",
                    ),
                ),
                (
                    "cycle",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chores",
                        to="dovecote.cycle",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Job",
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
                    "fit",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("new", "Fitted"),
                            ("not needed", "No new data"),
                            ("failed", "Failed"),
                        ],
                        max_length=16,
                    ),
                ),
                ("fit_problem", models.TextField(blank=True)),
                ("withheld", models.TextField(blank=True)),
                (
                    "cycle",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="jobs",
                        to="dovecote.cycle",
                    ),
                ),
                (
                    "ephemeris",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="ephemerides.ephemeris",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to="odcore.satellite"
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="cycle",
            constraint=models.UniqueConstraint(fields=("slot",), name="cycle_once_a_slot"),
        ),
        migrations.AddConstraint(
            model_name="job",
            constraint=models.UniqueConstraint(fields=("cycle", "satellite"), name="job_once"),
        ),
    ]
