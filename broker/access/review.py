"""Explains the decisions of access rules, and warns of rules that are probably mistakes."""

from collections.abc import Collection, Iterator

from broker.access import AccessRules, AddressRule, Principal
from querylang.messages import Message


def reason(rules: AccessRules, principal: Principal) -> Message:
    """Why `rules.admit` decides as it does."""
    if not (rules.ip or rules.collections):
        return Message("The target has no access rule.")
    if held := rules.collections & principal.collections:
        return Message("The user holds the collection “{name}”.", name=min(held))
    if not rules.collections or rules.admit(principal):
        return _by_address(rules, principal)
    names = ", ".join(sorted(rules.collections))
    lack = Message("Access needs a user who holds one of the collections {names}.", names=names)
    if not rules.ip:
        return lack
    return Message("{first} {second}", first=_by_address(rules, principal), second=lack)


def _by_address(rules: AccessRules, principal: Principal) -> Message:
    matching = [rule for rule in rules.ip if rule.pattern.matches(principal.address)]
    deciding = min(matching, key=lambda rule: rule.allows, default=None)
    if principal.address is None and not (deciding and deciding.allows == rules.admit(principal)):
        return Message("The caller's address is not known.")
    if deciding is None:
        return Message("No “allow” matches the address.")
    return Message("The address matches {rule}.", rule=deciding)


def likely_mistakes(rules: AccessRules, held: Collection[str] | None) -> Iterator[Message]:
    """A warning for each access rule that probably does not do what the admin meant.

    `held` are the collections that some group holds, if they are known.
    """
    allows = [rule for rule in rules.ip if rule.allows]
    denies = [rule for rule in rules.ip if not rule.allows]
    for allow in allows:
        if deny := next((deny for deny in denies if _covers(deny, allow)), None):
            yield Message(
                "{allow} has no effect: it lies inside {deny}, and a deny always wins.",
                allow=allow,
                deny=deny,
            )
    # `all@deny` alone does mean what it says.
    if not allows and any(deny.pattern.network for deny in denies):
        yield Message("With only “deny” rules no address is let in. Add all@allow for the others.")
    if rules.collections and not denies and any(not allow.pattern.network for allow in allows):
        yield Message("all@allow lets everyone in, so the collections restrict nothing.")
    for name in sorted(rules.collections.difference(held)) if held is not None else ():
        yield Message("No group holds the collection “{name}”.", name=name)


def _covers(outer: AddressRule, inner: AddressRule) -> bool:
    wide, narrow = outer.pattern.network, inner.pattern.network
    return wide is None or (narrow is not None and narrow[0] in wide and narrow[-1] in wide)
