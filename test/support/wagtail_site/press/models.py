from django.db import models
from modelcluster.contrib.taggit import ClusterTaggableManager
from modelcluster.fields import ParentalKey
from taggit.models import TaggedItemBase
from wagtail import blocks
from wagtail.fields import RichTextField, StreamField
from wagtail.images.blocks import ImageChooserBlock
from wagtail.images.models import AbstractImage, AbstractRendition
from wagtail.models import Orderable, Page, RevisionMixin
from wagtail.snippets.blocks import SnippetChooserBlock


class Photo(AbstractImage):
    pass


class Thumbnail(AbstractRendition):
    image = models.ForeignKey(Photo, on_delete=models.CASCADE, related_name="renditions")

    class Meta:
        unique_together = [("image", "filter_spec", "focal_point_key")]


class Advert(RevisionMixin, models.Model):
    slogan = models.CharField(max_length=40)
    small_print = RichTextField()


class ArticleTag(TaggedItemBase):
    content_object = ParentalKey("press.Article", on_delete=models.CASCADE, related_name="tagged_items")


class Source(Orderable):
    article = ParentalKey("press.Article", on_delete=models.CASCADE, related_name="sources")
    page = models.ForeignKey(Page, on_delete=models.CASCADE, related_name="+")


class Card(blocks.StructBlock):
    photos = blocks.ListBlock(ImageChooserBlock())
    advert = SnippetChooserBlock(Advert)
    caption = blocks.RichTextBlock()
    width = blocks.IntegerBlock()


class Article(Page):
    lead = RichTextField(blank=True)
    body = StreamField([("text", blocks.CharBlock()), ("see", blocks.PageChooserBlock()), ("card", Card())], blank=True)
    tags = ClusterTaggableManager(through=ArticleTag, blank=True)
