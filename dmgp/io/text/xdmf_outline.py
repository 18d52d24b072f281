"""The XML of an XDMF file, which says where a mesh's arrays are stored."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from dmgp.errors import InputError
from dmgp.io.files.source import reading
from dmgp.io.text.heads import quoted
from dmgp.jit.arrays import Array
from dmgp.mesh.shapes import DIMENSIONS, Shape, shape_of

_DEEPEST_REFERENCE = 8
_AXES = {"XYZ": 3, "XY": 2, "X_Y_Z": 1, "X_Y": 1}


@dataclass(frozen=True)
class Item:
    """A dataset of an HDF5 file; or values that stand in the XML, which only the root keeps."""

    size: int
    file: Path | None = None
    dataset: str = ""
    values: Array = field(default_factory=lambda: np.empty(0))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Item, (self.size, self.file, self.dataset)


@dataclass(frozen=True)
class Outline:
    name: str
    is_one_of_several: bool
    shape: Shape | None  # None if each element states its own.
    width: int  # Nodes per element, if there is one shape.
    count: int | None  # Of elements, if it is declared.
    base: int  # The first node's id.
    topology: Item
    geometry: list[Item]
    axes: int  # Coordinates per point, in each item of the geometry.

    def heavy_files(self) -> list[Path]:
        return sorted({item.file for item in (self.topology, *self.geometry) if item.file})


def read_outline(path: Path) -> Outline:
    """Of the grids with the highest dimension, the first. The others are often tags or times."""
    try:
        with reading(path):
            root = ElementTree.parse(path).getroot()
        return _Document(path, root).outline()
    except InputError:
        raise
    except (SyntaxError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: not a readable XDMF file: {error}") from None


class _Document:
    def __init__(self, path: Path, root: Element) -> None:
        self._path, self._root = path, root

    def outline(self) -> Outline:
        grids = [grid for grid in self._root.iter("Grid") if grid.find("Topology") is not None]
        if not grids:
            raise ValueError("it has no Grid with a Topology")
        grid = max(grids, key=self._dimension)
        self._check_whole(grid)
        topology, geometry = self._child(grid, "Topology"), self._child(grid, "Geometry")
        if "Order" in topology.attrib:
            raise ValueError("dmgp does not follow a Topology's Order")
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        items = [self._item(each) for each in geometry.findall("DataItem")]
        if kind not in _AXES or len(items) != kind.count("_") + 1:
            raise ValueError(f"a Geometry of type {quoted(kind)} with {len(items)} DataItem(s)")
        shape, data = self._shape(grid), self._child(topology, "DataItem")
        declared = topology.get("NumberOfElements", topology.get("Dimensions"))
        return Outline(
            grid.get("Name", ""),
            len(grids) > 1,
            shape,
            0 if shape is None else self._width(topology, data, shape),
            None if declared is None else _whole_numbers(declared)[0],
            _whole_numbers(topology.get("BaseOffset", topology.get("Offset", "0")))[0],
            self._item(data),
            items,
            _AXES[kind],
        )

    def _check_whole(self, grid: Element) -> None:
        for group in self._root.iter("Grid"):
            members = group.findall("Grid")
            is_series = group.get("CollectionType", "").lower() == "temporal"
            if len(members) > 1 and not is_series and grid in group.iter("Grid"):
                raise ValueError(f"the mesh is in {len(members)} pieces; merge them into one Grid")

    def _dimension(self, grid: Element) -> int:
        shape = self._shape(grid)
        return 3 if shape is None else int(DIMENSIONS[shape.number])

    def _shape(self, grid: Element) -> Shape | None:
        name = _type_of(self._child(grid, "Topology"))
        return None if name.lower() == "mixed" else shape_of(name, str(self._path))

    def _width(self, topology: Element, data: Element, shape: Shape) -> int:
        in_name = re.findall(r"_(\d+)$", _type_of(topology))
        declared = [*in_name, *filter(None, [topology.get("NodesPerElement")])]
        sizes = _whole_numbers(data.get("Dimensions", ""))
        width = _whole_numbers(declared[0])[0] if declared else shape.corners or sizes[-1]
        if not width or (len(sizes) == 2 and sizes[1] not in (1, width)):
            raise ValueError(f"elements of {width} nodes do not fit a table of shape {sizes}")
        return width

    def _child(self, parent: Element, tag: str) -> Element:
        if (child := parent.find(tag)) is None:
            raise ValueError(f"a {parent.tag} has no {tag}")
        return self._followed(child)

    def _followed(self, element: Element) -> Element:
        for _ in range(_DEEPEST_REFERENCE):
            if (reference := element.get("Reference")) is None:
                return element
            target = (element.text or "").strip() if reference == "XML" else reference
            if (found := self._root.find("." + target.removeprefix("/Xdmf"))) is None:
                raise ValueError(f"the reference {quoted(target)} leads nowhere")
            element = found
        raise ValueError("its references lead in a circle")

    def _item(self, element: Element) -> Item:
        element = self._followed(element)
        storage, text = element.get("Format", "XML").upper(), (element.text or "").strip()
        if element.get("ItemType", "Uniform").lower() != "uniform" or storage not in ("XML", "HDF"):
            raise ValueError("dmgp reads only uniform DataItems, whose Format is HDF or XML")
        size = math.prod(_whole_numbers(element.get("Dimensions", "")))
        if storage == "HDF":
            file, dataset = text.rsplit(":", 1) if ":" in text else (text, "")
            return Item(size, self._path.parent / file, dataset)
        values = np.array(text.split(), np.float64)
        if len(values) != size:
            raise ValueError(f"a DataItem promises {size:,} values, but has {len(values):,}")
        return Item(size, values=values)


def _type_of(topology: Element) -> str:
    return topology.get("TopologyType", topology.get("Type", ""))


def _whole_numbers(text: str) -> list[int]:
    if not re.fullmatch(r"\s*[0-9]{1,18}(\s+[0-9]{1,18})*\s*", text):
        raise ValueError(f"expected sizes, not {quoted(text)}")
    return [int(word) for word in text.split()]
