from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dovecote", "0002_history_gate_delivery"),
    ]

    operations = [
        migrations.AddField(
            model_name="chore",
            name="part_id",
            field=models.BigIntegerField(blank=True, null=True),
        ),
    ]
