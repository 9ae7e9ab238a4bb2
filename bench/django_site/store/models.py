"""The same natural keys that dbgraft infers from these tables."""
from django.contrib.contenttypes.fields import GenericForeignKey
from django.contrib.contenttypes.models import ContentType
from django.db import models


class KeyManager(models.Manager):
    def get_by_natural_key(self, *key):
        return self.get(**dict(zip(self.model.KEY, key)))


class Keyed(models.Model):
    objects = KeyManager()

    class Meta:
        abstract = True

    def natural_key(self):
        return (getattr(self, self.KEY[0]),)


class Label(Keyed):
    KEY = ["name"]
    name = models.CharField(max_length=50, unique=True)


class Maker(Keyed):
    KEY = ["name"]
    name = models.CharField(max_length=100, unique=True)
    founded = models.DateField(null=True)


class Customer(Keyed):
    KEY = ["email"]
    email = models.CharField(max_length=100, unique=True)
    name = models.CharField(max_length=100)
    joined = models.DateTimeField()


class Product(Keyed):
    KEY = ["title", "maker__name"]
    title = models.CharField(max_length=100)
    maker = models.ForeignKey(Maker, models.CASCADE)
    price = models.DecimalField(max_digits=10, decimal_places=2)
    listed = models.DateTimeField()
    in_stock = models.BooleanField()
    description = models.TextField()
    weight = models.FloatField(null=True)
    details = models.JSONField(null=True)
    labels = models.ManyToManyField(Label)

    def natural_key(self):
        return (self.title, self.maker.name)


class Purchase(models.Model):
    reference = models.CharField(max_length=50)
    customer = models.ForeignKey(Customer, models.CASCADE)
    lead_time = models.DurationField()


class Line(models.Model):
    purchase = models.ForeignKey(Purchase, models.CASCADE)
    product = models.ForeignKey(Product, models.CASCADE)
    quantity = models.IntegerField()


class Remark(models.Model):
    body = models.CharField(max_length=200)
    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.IntegerField()
    content_object = GenericForeignKey()
