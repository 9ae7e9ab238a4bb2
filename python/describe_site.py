"""Prints what dbgraft needs to know of a Django site, as JSON. Usage: python describe_site.py path/to/manage.py

manage.py runs as it always does, so that it sets up its settings in its own way, but with this in place of its command.
Nothing here reads or writes a database. src/schema/sources/django-site-types.ts describes the result.
"""
import json
import os
import runpy
import sys

from site_blocks import describe_places
from site_defaults import as_fixture, describe_default
from site_keys import describe_key, table_of


def describe_choices(field):
    from django.core.exceptions import ValidationError

    def text(value):
        plain = json.loads(as_fixture(field, value))
        return plain if plain is None or isinstance(plain, str) else json.dumps(plain)

    try:
        choices = list(field.flatchoices)
    except Exception:
        # From Django 5 on they may come from a function, which may query.
        return
    for value, label in choices:
        try:
            yield text(value), str(label)
        except (TypeError, ValueError, ValidationError):
            # Forms are given choices such as ("", "Pick one"), which a column of numbers cannot hold.
            continue


# Between them, these decide what a column holds and what Django's own fixture says.
CONVERSIONS = ("get_prep_value", "get_db_prep_value", "get_db_prep_save", "from_db_value", "value_to_string")


def converts_by_own_code(field):
    foreign = [cls for cls in type(field).__mro__ if cls.__module__.partition(".")[0] != "django"]
    return any(name in vars(cls) for cls in foreign for name in CONVERSIONS)


def is_parent_link(field):
    return field in field.model._meta.parents.values()


def names_whole(field):
    # django-modelcluster saves the rows with such a key as parts of their parent.
    return is_parent_link(field) or any(cls.__name__ == "ParentalKey" for cls in type(field).__mro__)


def describe_field(field):
    target = field.target_field if field.is_relation else None
    return {
        "name": field.name,
        "attribute": field.attname,
        "column": field.column,
        "type": field.get_internal_type(),
        "target": target and {"table": table_of(target.model), "column": target.column},
        "onDelete": target and getattr(field.remote_field.on_delete, "__name__", "").replace("_", " "),
        "reverseName": target and field.remote_field.get_accessor_name(),
        "places": list(describe_places(field)),
        "isParentLink": is_parent_link(field),
        "namesWhole": names_whole(field),
        "choices": list(describe_choices(field)),
        "default": describe_default(field),
        "storesOtherForm": converts_by_own_code(field),
    }


def describe_generics(meta):
    for field in meta.private_fields:
        if hasattr(field, "ct_field") and hasattr(field, "fk_field"):
            parts = [meta.get_field(name) for name in (field.ct_field, field.fk_field)]
            if all(part in meta.local_concrete_fields for part in parts):
                yield {"name": field.name, "typeColumn": parts[0].column, "idColumn": parts[1].column}


def describe_list(model):
    owner = model._meta.auto_created
    for field in owner._meta.local_many_to_many if owner else []:
        if field.remote_field.through is model:
            return {"name": field.name, "fromColumn": field.m2m_column_name()}
    return None


def homes_of(model):
    from django.db import connections, router

    def is_migrated(connection):
        try:
            return model._meta.can_migrate(connection) and router.allow_migrate_model(connection.alias, model)
        except Exception:
            # A router, or a feature that the model requires, may ask the database.
            return False

    return [connection.alias for connection in connections.all() if is_migrated(connection)]


def describe_model(model):
    meta = model._meta
    key, problem = describe_key(model)
    return {
        "label": meta.label_lower,
        "table": table_of(model),
        "isProxy": meta.proxy or not (meta.managed or meta.auto_created),
        "databases": homes_of(model),
        "fields": [describe_field(field) for field in meta.local_concrete_fields],
        "primaryKey": [field.column for field in getattr(meta, "pk_fields", [meta.pk])],
        "generics": list(describe_generics(meta)),
        "list": describe_list(model),
        "naturalKey": key,
        "keyProblem": problem,
    }


def flat_options(options, prefix=""):
    for name, value in options.items():
        if isinstance(value, dict):
            yield from flat_options(value, f"{prefix}{name}.")
        if value is not None:
            yield prefix + name, "" if isinstance(value, dict) else str(value)


def describe_database(connection):
    given = connection.settings_dict
    facts = {name: str(given.get(name.upper()) or "") for name in ("name", "user", "password", "host", "port")}
    options = dict(flat_options(given.get("OPTIONS") or {}))
    return {**facts, "engine": connection.vendor, "options": options, "timeZone": given.get("TIME_ZONE")}


# The settings by which a site puts a model of its own in the place of a package's.
STAND_INS = {
    "auth.user": "AUTH_USER_MODEL",
    "wagtailimages.image": "WAGTAILIMAGES_IMAGE_MODEL",
    "wagtaildocs.document": "WAGTAILDOCS_DOCUMENT_MODEL",
}


def describe_stand_ins(apps, settings):
    tables = {model._meta.label_lower: table_of(model) for model in apps.get_models()}
    chosen = {label: str(getattr(settings, name, "")).lower() for label, name in STAND_INS.items()}
    return {label: tables[own] for label, own in chosen.items() if own in tables}


def refuse_connection(*_):
    raise RuntimeError("no database is used while the site is described")


def describe_site():
    import django
    from django.apps import apps
    from django.conf import settings
    from django.db import connections

    django.setup()
    # A default or a natural key may query, or even write.
    for connection in connections.all():
        connection.ensure_connection = refuse_connection
    return {
        "models": [describe_model(model) for model in apps.get_models(include_auto_created=True)],
        "standIns": describe_stand_ins(apps, settings),
        "databases": {connection.alias: describe_database(connection) for connection in connections.all()},
        "usesTimeZones": settings.USE_TZ,
        "timeZone": settings.TIME_ZONE,
        "appFolders": {app.label: os.path.join(app.path, "fixtures") for app in apps.get_app_configs()},
        "fixtureDirs": [os.path.abspath(folder) for folder in settings.FIXTURE_DIRS],
    }


def main(manage):
    # What the site prints must not get into the result.
    result = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.argv = [manage, "check"]
    sys.path[0] = os.path.dirname(manage)

    from django.core.management import ManagementUtility

    def execute(_):
        with result:
            json.dump(describe_site(), result)
        sys.exit(0)

    ManagementUtility.execute = execute
    runpy.run_path(manage, run_name="__main__")
    sys.exit("it ended without running a Django command")


if __name__ == "__main__":
    main(sys.argv[1])
