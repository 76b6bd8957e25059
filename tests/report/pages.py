"""Reading a report as a browser would."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    """What a browser would find: the tags, the addresses, and the words."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("href", "src")]
        if tag == "img":
            self.feed_picture(dict(attrs)["src"])

    def feed_picture(self, source):
        picture = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        self.tags |= {element.tag.rpartition("}")[2] for element in picture.iter()}
        self.text += " ".join(element.text for element in picture.findall(".//{*}text")) + " "

    def handle_data(self, data):
        self.text += data if data.endswith(" ") else data + " "


def parts_of(path):
    """Return the words of a report's main part, and of its appendix."""
    main, _, appendix = Page(path.read_text(encoding="utf-8")).text.partition("Technical appendix")
    return main.rpartition("}\n")[2], appendix  # without the style sheet
