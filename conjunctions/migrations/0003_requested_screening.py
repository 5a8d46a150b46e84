from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("conjunctions", "0002_radius_sources")]

    # Only the class is renamed. Its table and every stored row stay as they are.
    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterModelTable("TrialScreening", "conjunctions_trialscreening"),
                migrations.RenameModel("TrialScreening", "RequestedScreening"),
            ]
        )
    ]
