from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("conjunctions", "0002_radius_sources")]

    # The table's name is fixed first, so that only the class is renamed.
    operations = [
        migrations.AlterModelTable("TrialScreening", "conjunctions_trialscreening"),
        migrations.RenameModel("TrialScreening", "RequestedScreening"),
    ]
