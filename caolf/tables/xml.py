"""XML with line numbers and without entities."""

from dataclasses import dataclass, field
from xml.parsers import expat

from caolf.errors import InputError
from caolf.tables.files import File

MOST_NESTING = 100


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace."""
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, *path: str) -> list["Element"]:
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def value(self, *path: str) -> str:
        """The text of the first element at the path, or nothing."""
        found = self.all(*path)
        return found[0].text.strip() if found else ""


def parse_xml(file: File) -> Element:
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    open_elements = [Element("", 0, {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(" ")[2], parser.CurrentLineNumber, attributes)
        open_elements[-1].children.append(element)
        open_elements.append(element)
        if len(open_elements) > MOST_NESTING:
            place = f"{file.label}, line {element.line}"
            raise InputError(f"{place}: nested over {MOST_NESTING} deep, which is the limit")

    def text(data: str) -> None:
        if not open_elements[-1].children:
            open_elements[-1].text += data

    def refuse(*_: object) -> None:
        raise InputError(
            f"{file.label}, line {parser.CurrentLineNumber}: declares an XML entity; "
            "entities are not expanded"
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(file.read(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{file.label}, line {error.lineno}: broken XML: {cause}") from None
    except InputError:
        raise
    except (LookupError, ValueError) as error:
        raise InputError(f"{file.label}, line 1: the XML's encoding is unusable: {error}") from None
    return open_elements[0].children[0]
