from django.contrib.auth.models import User
from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.db import models


class Volume(models.Model):
    title = models.CharField(max_length=50)
    summary = models.TextField(blank=True)
    added = models.DateTimeField()
    opens = models.TimeField()
    loan = models.DurationField()
    token = models.UUIDField()
    facts = models.JSONField()
    fine = models.DecimalField(max_digits=6, decimal_places=2)
    fans = models.ManyToManyField(User)


class Atlas(Volume):
    scale = models.BigIntegerField()


class Shelf(models.Model):
    id = models.UUIDField(primary_key=True)

    class Meta:
        db_table = "shelving"


class Sticker(models.Model):
    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.CharField(max_length=40)
    content_object = GenericForeignKey()
