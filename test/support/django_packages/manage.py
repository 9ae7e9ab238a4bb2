"""A Django site that uses common packages, on the SQLite file named by SITE_DB. `show` prints what they make of it."""
import os
import sys

import django
from django.conf import settings
from django.core.management import execute_from_command_line

settings.configure(
    SECRET_KEY="tests",
    USE_TZ=True,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=[
        "django.contrib.contenttypes",
        "django.contrib.auth",
        "django.contrib.admin.apps.SimpleAdminConfig",
        "reversion",
        "garden",
    ],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["SITE_DB"]}},
    MIGRATION_MODULES={"auth": None, "contenttypes": None, "admin": None, "reversion": None},
)
django.setup()

from garden import sample  # noqa: E402

if sys.argv[1] == "create":
    execute_from_command_line(["manage.py", "migrate", "--run-syncdb", "--skip-checks", "-v", "0"])
    sample.fill(sys.argv[2])
elif sys.argv[1] == "grow":
    sample.grow()
else:
    print("\n".join(sorted(sample.lines())))
