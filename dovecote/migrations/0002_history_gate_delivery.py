import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dovecote", "0001_initial"),
        ("ephemerides", "0002_history_gate_delivery"),
    ]

    operations = [
        migrations.AddField(
            model_name="cycle",
            name="amends",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="ephemerides.publication",
            ),
        ),
        migrations.AddField(
            model_name="cycle",
            name="note",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="job",
            name="held",
            field=models.TextField(blank=True),
        ),
    ]
