"""A small Wagtail site. SITE_DB is its SQLite file. `call MODULE FUNCTION [WORD...]` runs a function of `press`."""
import importlib
import os
import sys

import django
from django.conf import settings
from django.core.management import execute_from_command_line

WAGTAIL = ["wagtail", *(f"wagtail.{app}" for app in ("admin", "documents", "images", "search", "snippets", "users", "contrib.redirects"))]
# The migrations are made anew, beside the database.
sys.path.append(os.path.dirname(os.environ["SITE_DB"]))
settings.configure(
    SECRET_KEY="tests",
    USE_TZ=True,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=["press", *WAGTAIL, "taggit", "modelcluster", "django.contrib.auth", "django.contrib.contenttypes"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["SITE_DB"]}},
    MIGRATION_MODULES={"press": "press_migrations"},
    STATIC_URL="/static/",
    WAGTAILADMIN_BASE_URL="http://localhost",
    ROOT_URLCONF="wagtail.urls",
    WAGTAILIMAGES_IMAGE_MODEL="press.Photo",
)
if sys.argv[1] == "call":
    django.setup()
    module, function, *words = sys.argv[2:]
    getattr(importlib.import_module(f"press.{module}"), function)(*words)
else:
    execute_from_command_line(sys.argv)
