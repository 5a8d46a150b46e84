from django.db import migrations

# A publication has been current unless an earlier one has a later as-of time.
_NUMBER_PUBLICATIONS = """
    UPDATE ephemerides_publication SET place = shown.place
    FROM (
        SELECT id, row_number() OVER (ORDER BY id) AS place
        FROM (
            SELECT id, as_of, max(as_of) OVER (ORDER BY id) AS latest
            FROM ephemerides_publication WHERE NOT set_aside
        ) dated
        WHERE as_of = latest
    ) shown
    WHERE shown.id = ephemerides_publication.id
"""


class Migration(migrations.Migration):
    dependencies = [("ephemerides", "0009_years")]

    operations = [migrations.RunSQL(_NUMBER_PUBLICATIONS, migrations.RunSQL.noop)]
