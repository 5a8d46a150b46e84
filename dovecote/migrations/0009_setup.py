from django.db import migrations, models

import odcore.models.encrypted


class Migration(migrations.Migration):
    dependencies = [
        ("dovecote", "0008_history_indexes"),
    ]

    operations = [
        migrations.CreateModel(
            name="SiteSetting",
            fields=[
                ("variable", models.TextField(primary_key=True, serialize=False)),
                ("text", models.TextField(blank=True)),
                ("secret", odcore.models.encrypted.EncryptedTextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="SkippedStep",
            fields=[
                ("name", models.TextField(primary_key=True, serialize=False)),
            ],
        ),
    ]
