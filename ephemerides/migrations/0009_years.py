import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("ephemerides", "0008_wrong_number"),
    ]

    operations = [
        migrations.CreateModel(
            name="Archive",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("problem", models.TextField(blank=True)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ArchivePart",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("content", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="FileSum",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("size", models.BigIntegerField(help_text="In bytes")),
                ("sha256", models.CharField(max_length=64)),
            ],
        ),
        migrations.AddField(
            model_name="publication",
            name="leap_seconds",
            field=models.JSONField(blank=True, help_text="As in LeapSeconds", null=True),
        ),
        migrations.AddField(
            model_name="publication",
            name="place",
            field=models.PositiveIntegerField(blank=True, null=True),
        ),
        migrations.AddIndex(
            model_name="publication",
            index=models.Index(
                condition=models.Q(("place__isnull", False), ("set_aside", False)),
                fields=["place"],
                name="publication_by_place",
            ),
        ),
        migrations.AddIndex(
            model_name="publication",
            index=models.Index(
                condition=models.Q(("place__isnull", False), ("set_aside", False)),
                fields=["created_at", "place"],
                name="publication_by_creation",
            ),
        ),
        migrations.AddField(
            model_name="archive",
            name="publication",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="ephemerides.publication",
            ),
        ),
        migrations.AddField(
            model_name="archivepart",
            name="archive",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="parts",
                to="ephemerides.archive",
            ),
        ),
        migrations.AddField(
            model_name="filesum",
            name="publication",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="file_sums",
                to="ephemerides.publication",
            ),
        ),
        migrations.AddConstraint(
            model_name="filesum",
            constraint=models.UniqueConstraint(
                fields=("publication", "name"), name="file_sum_once"
            ),
        ),
        migrations.RunSQL(
            [
                "ALTER TABLE ephemerides_archivepart SET UNLOGGED",
                "ALTER TABLE ephemerides_archive SET UNLOGGED",
                # A zip is compressed already.
                "ALTER TABLE ephemerides_archivepart ALTER content SET STORAGE EXTERNAL",
            ],
            migrations.RunSQL.noop,
        ),
    ]
