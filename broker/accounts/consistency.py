"""What in a configuration does not agree with itself or with the store."""

from collections.abc import Iterator, Sequence

from broker.access.review import likely_mistakes
from broker.accounts.model import Group, key_of
from broker.runtime.loaded_configuration import Configuration
from querylang.messages import Message


def warnings(
    configuration: Configuration, groups: Sequence[Group] | None
) -> Iterator[tuple[str, Message]]:
    """Warnings about access rules and groups, each with the place that it is about.

    `groups` is None if the store cannot be read.
    """
    held = None if groups is None else {name for group in groups for name in group.collections}
    for target in configuration.targets:
        for mistake in likely_mistakes(target.settings.access, held):
            yield f"{target.path}: access", mistake
    if groups is None:
        return
    by_key = {key_of(group.name): group for group in groups}
    named = [
        (f"libraries.{name}.groups", group)
        for name, library in configuration.libraries.items()
        for ours in library.settings.groups.values()
        for group in ours
    ]
    if name := configuration.broker.accounts.registration_group:
        named.append((key := "accounts.registration_group", name))
        if by_key.get(key_of(name), Group(name)).roles:
            yield (
                key,
                Message("Nobody can register, since the group “{name}” has a role.", name=name),
            )
    for key, name in dict.fromkeys(named):
        if key_of(name) not in by_key:
            yield (
                key,
                Message("There is no group “{name}”; “elektra group add” makes one.", name=name),
            )
