from django.db import migrations

from odcore.models.encrypted import encrypt_existing


class Migration(migrations.Migration):
    dependencies = [("ephemerides", "0006_screening_services")]

    operations = encrypt_existing("ephemerides", "subscription", "secret")
