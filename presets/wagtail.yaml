# Wagtail 6 and 7. Give --models too: only a site's own models say which of its blocks choose rows.
knownBy: [wagtailcore.page, wagtailcore.collection, wagtailcore.site]

# Rich text, which may stand in any model, in a block or in a revision.
patterns:
  - { model: wagtailcore.page, pattern: '<a\b(?=[^>]*\blinktype="page")[^>]*?\sid="(\d+)"' }
  - { model: wagtaildocs.document, pattern: '<a\b(?=[^>]*\blinktype="document")[^>]*?\sid="(\d+)"' }
  - { model: wagtailimages.image, pattern: '<embed\b(?=[^>]*\bembedtype="image")[^>]*?\sid="(\d+)"' }

models:
  wagtailcore.page:
    naturalKey: null
    matchBy:
      - { fields: [translation_key, locale_id] }
      # Each site is born with a root and a home page, under keys of its own.
      - { fields: [url_path] }
    createOnly: [translation_key]
