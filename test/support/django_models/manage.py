"""A site whose models say much that its tables do not. SITE_DB is its database's URL, and SITE_LOCAL turns USE_TZ off."""
import os
import sys
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import execute_from_command_line


def database(text):
    url = urlsplit(text)
    if url.scheme == "sqlite":
        return {"ENGINE": "django.db.backends.sqlite3", "NAME": url.path}
    engine = "django.db.backends." + url.scheme.replace("postgres", "postgresql")
    return {"ENGINE": engine, "NAME": url.path[1:], "USER": url.username, "HOST": url.hostname, "PORT": url.port}


print("the settings say hello", file=sys.stdout if sys.argv[1] == "check" else sys.stderr)
settings.configure(
    SECRET_KEY="tests",
    USE_TZ=not os.environ.get("SITE_LOCAL"),
    TIME_ZONE="Europe/Lisbon" if os.environ.get("SITE_LOCAL") else "Asia/Tokyo",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=["django.contrib.contenttypes", "harbour"],
    DATABASES={"default": database(os.environ["SITE_DB"]), "other": database(os.environ.get("SITE_OTHER", "sqlite:none"))},
    MIGRATION_MODULES={"contenttypes": None},
)
execute_from_command_line(sys.argv)
