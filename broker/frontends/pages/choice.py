"""The catalogues that a reader may use, as a tree, and which of them are chosen."""

import re
from dataclasses import dataclass, field

from broker.search.core.target import Target
from broker.web.site import PageRequest
from querylang.fitting import Feature


@dataclass
class CatalogueGroup:
    """A multiplexer in the tree of catalogues that the pages show."""

    name: str = ""
    path: str = ""
    targets: list[Target] = field(default_factory=list)
    branches: dict[str, "CatalogueGroup"] = field(default_factory=dict)


def tree_of(targets: list[Target], *, whole: bool = False) -> CatalogueGroup:
    """The targets as a tree of groups.

    Unless it is to be whole, it starts where there is something to choose.
    """
    root = CatalogueGroup()
    for target in sorted(targets, key=lambda target: target.name.casefold()):
        branch = root
        for name in re.split("[:@]", target.path)[:-1]:
            below = CatalogueGroup(name, f"{branch.path}:{name}".lstrip(":"))
            branch = branch.branches.setdefault(name.casefold(), below)
        branch.targets.append(target)
    while not whole and not root.targets and len(root.branches) == 1:
        [root] = root.branches.values()
    return root


class CatalogueChoice:
    """The catalogues that a reader may use, and those chosen by the `database` parameters.

    Without such a parameter, all are chosen.
    """

    def __init__(self, visit: PageRequest) -> None:
        named = tuple(visit.parameters.all("database"))
        resolved = visit.dispatcher.resolve(named, visit.principal)
        self.offered = [
            t for t in visit.dispatcher.resolve((), visit.principal) if isinstance(t, Target)
        ]
        self.chosen = [target for target in resolved if isinstance(target, Target)]
        self.is_all = len(resolved) == len(self.chosen) == len(self.offered)
        self.paths = () if self.is_all else named
        self.tree = tree_of(self.offered)

    def fields(self, feature: Feature | None = None) -> dict[int, bool]:
        """The search fields of the chosen targets with the feature, and whether all have each."""
        able = [t.capabilities for t in self.chosen]
        each = [set(c.searchable_fields()) for c in able if not feature or feature in c.features]
        return {number: all(number in one for one in each) for number in set().union(*each)}
