"""The limits that a broker states when we connect, and what they mean for the figures."""

from reliamon.sources.mqtt.settings import MqttSettings
from reliamon.sources.mqtt.wire import Link

_AWS_HOSTS = (".amazonaws.com", ".amazonaws.com.cn")


def is_hosted(link: Link) -> bool:
    """Whether the broker lacks QoS 2, as cloud services do. Those may hang up on a topic they do not know."""
    return hasattr(link.properties, "MaximumQoS")


def explain_limits(link: Link, settings: MqttSettings) -> tuple[str, ...]:
    stated, found = link.properties, []
    expiry = getattr(stated, "SessionExpiryInterval", settings.session_expiry_seconds)
    if expiry < settings.session_expiry_seconds:
        found.append(
            f"The broker keeps our session for {expiry:,} s, not the {settings.session_expiry_seconds:,} s "
            "of mqtt.session_expiry. After a longer stop, each component is unknown until it is heard."
        )
    if getattr(stated, "MaximumQoS", 1) == 0:
        found.append(
            "The broker delivers only at QoS 0. After any stop, each component is unknown until it is heard."
        )
    if not getattr(stated, "WildcardSubscriptionAvailable", True):
        found.append("The broker allows no wildcards, so each source must name one whole topic.")
    if not getattr(stated, "RetainAvailable", True):
        found.append("The broker retains no messages, so an unknown component stays so until it next speaks.")
    elif settings.url.host.endswith(_AWS_HOSTS):
        found.append(
            "AWS IoT Core sends no retained message to a topic with a wildcard or a capture. An unknown "
            "component stays so until it next speaks, unless a source names its whole topic."
        )
    return tuple(found)
