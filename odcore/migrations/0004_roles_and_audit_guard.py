from typing import Any

from django.db import migrations

_GUARD = """
CREATE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'The audit log cannot be changed.'
    USING ERRCODE = 'integrity_constraint_violation';
END $$;
CREATE TRIGGER audit_is_append_only BEFORE UPDATE OR DELETE ON odcore_auditentry
FOR EACH ROW EXECUTE FUNCTION refuse_audit_change();
"""


def keep_staff_working(apps: Any, schema_editor: Any) -> None:
    """Before there were roles, all staff could do what an analyst does."""
    for user in apps.get_model("auth", "User").objects.filter(is_staff=True, is_superuser=False):
        user.groups.add(apps.get_model("auth", "Group").objects.get_or_create(name="analyst")[0])


class Migration(migrations.Migration):
    dependencies = [
        ("odcore", "0003_conjunctions"),
        ("auth", "0012_alter_user_first_name_max_length"),
    ]

    operations = [
        migrations.RunSQL([_GUARD], "DROP FUNCTION refuse_audit_change CASCADE"),
        migrations.RunPython(keep_staff_working, migrations.RunPython.noop),
    ]
