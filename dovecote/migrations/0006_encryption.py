from django.db import migrations

from odcore.models.encrypted import encrypt_existing


class Migration(migrations.Migration):
    dependencies = [("dovecote", "0005_density_calibration")]

    operations = encrypt_existing("dovecote", "secondfactor", "secret")
