"""Django on the benchmark's database, which the URL in SITE_DB names."""
import os
import sys
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import execute_from_command_line

url = urlsplit(os.environ["SITE_DB"])
if url.scheme == "sqlite":
    database = {"ENGINE": "django.db.backends.sqlite3", "NAME": url.path}
else:
    database = {"ENGINE": "django.db.backends.postgresql", "NAME": url.path[1:], "USER": url.username,
                "HOST": url.hostname, "PORT": url.port}

settings.configure(
    SECRET_KEY="benchmark",
    USE_TZ=True,
    TIME_ZONE="UTC",
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    INSTALLED_APPS=["django.contrib.contenttypes", "store"],
    DATABASES={"default": database},
)
execute_from_command_line(sys.argv)
