"""A Django site on the SQLite file named by SITE_DB. `show` prints its rows as Django reads them, without ids."""
import os
import sys

import django
from django.conf import settings
from django.core.management import execute_from_command_line

settings.configure(
    SECRET_KEY="tests",
    USE_TZ=True,
    TIME_ZONE="UTC",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", "library"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["SITE_DB"]}},
    MIGRATION_MODULES={"auth": None, "contenttypes": None},
)
django.setup()

from library import sample  # noqa: E402

if sys.argv[1] == "create":
    execute_from_command_line(["manage.py", "migrate", "--run-syncdb", "-v", "0"])
    if sys.argv[2:]:
        sample.fill(sys.argv[2])
elif sys.argv[1] == "show":
    print("\n".join(sorted(sample.lines())))
else:
    execute_from_command_line(sys.argv)
