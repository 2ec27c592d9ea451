"""Letters as a mail server and a webhook get them, and the commands that try and check receivers."""

import base64
import re

import pytest
from markdown_it import MarkdownIt

from reliamon.outputs.messages.delivery import DeliveryError, deliver
from reliamon.outputs.messages.letter import Attachment, Letter, Paragraph
from tests.product import command, write_config, write_events
from tests.receivers import SECRET, MailServer, Webhook
from tests.servers import free_port

NAME = "<b>a</b> [b](https://example.net) *c* _d_ @channel <!here> www.example.net"
NAME += " =?utf-8?q?e?=\r\nBcc: f@example.net"
LINK = "https://status.example.com/#/systems/a%28b%29"
LETTER = Letter(f"{NAME} is down", [Paragraph(f"{NAME} is down.", f"Reason: {NAME}.", LINK)])


def test_a_name_stays_text_in_mail_and_its_headers():
    with MailServer() as mail:
        deliver(mail.url, LETTER, set())
        deliver(f"{mail.url}&format=html", LETTER, set())
    plain, rich = mail.messages
    assert plain["Bcc"] is None
    assert plain["Subject"].endswith("= ?utf-8?q?e?= Bcc: f@example.net is down")
    assert " ".join(NAME.split()) in plain.get_body().get_content()
    tags = re.findall("<[^/>][^>]*>", rich.get_body(["html"]).get_content())
    assert tags == ["<p>", "<b>", f'<a href="{LINK}">']


def test_a_name_makes_no_markup_link_or_mention_in_markdown_or_in_a_chat():
    with Webhook("?format=markdown") as hook:
        deliver(hook.url, LETTER, set())
        deliver(f"mmost://127.0.0.1:{hook.port}/{SECRET}", LETTER, set())
    markdown, chat = hook.messages
    tags = re.findall("<[^/>][^>]*>", MarkdownIt().render(markdown["message"]))
    assert tags == ["<p>", "<strong>", f'<a href="{LINK}">']
    assert set(re.findall("<[^/>][^>]*>", MarkdownIt().render(markdown["title"]))) == {"<p>"}
    assert LINK in chat["text"]
    for text in (markdown["title"], markdown["message"], chat["text"]):
        assert not re.search(r"@channel|(?<!\\)<!here|://example|www\.example", text)


def test_a_long_letter_keeps_each_lead_and_its_files():
    paragraphs = [Paragraph(f"site-{number} is down.", "x" * 900, LINK) for number in range(60)]
    with Webhook() as hook:
        deliver(
            hook.url, Letter("t", paragraphs, attachments=[Attachment("a.csv", "text/csv", b"1,2")]), set()
        )
    (message,) = hook.messages
    assert len(message["message"]) < 32768
    assert all(each.lead in message["message"] for each in paragraphs)
    assert base64.b64decode(message["attachments"][0]["base64"]) == b"1,2"


def test_an_address_that_fails_makes_no_other_get_a_letter_twice():
    with MailServer() as mail:
        reached = set()
        for _ in range(2):
            with pytest.raises(DeliveryError, match="status 550"):
                deliver(f"{mail.url},nobody@example.com", LETTER, reached)
    assert [each["To"] for each in mail.messages] == ["team@example.com"]


def test_the_command_tries_each_receiver_and_shows_no_url(tmp_path):
    with Webhook() as hook:
        urls = [hook.url, f"json://127.0.0.1:{free_port()}/{SECRET}", "${NOT_SET_ANYWHERE}", hook.url]
        config = write_config(tmp_path, {"notify": [{"to": each} for each in urls]})
        result = command("notify", "-c", config, "--test")
    assert hook.titles == ["A test from reliamon"]
    assert (result.status, result.out) == (2, "notify[0] json: sent\n")
    assert result.err.splitlines() == [
        "error: notify[1] json: not sent, as it refused the connection",
        "error: notify[2] unset: not sent, as the environment variable NOT_SET_ANYWHERE is not set",
    ]
    checked = command("check", "-c", config)
    assert checked.status == 0
    assert "notify[2].to: the environment variable NOT_SET_ANYWHERE is not set" in checked.out


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        (f"{{to: 'nosuch://{SECRET}'}}", "Apprise cannot use this URL"),
        (f"{{to: 'slack://{SECRET}'}}", "Apprise cannot use this URL"),
        (f"{{to: {SECRET}}}", "expected one Apprise URL"),
        (f"{{to: ['json://x/{SECRET}']}}", "expected one Apprise URL"),
        (f"'json://x/{SECRET}'", "expected a mapping"),
        (f"{{to:json://x/{SECRET}}}", "unknown key"),
        (f"{{to: json://x/a,{SECRET}}}", "unknown key"),
        (f"{{to: 'json://x', when: 'json://x/{SECRET}'}}", "is not a kind of alert"),
        ("{to: 'json://x', report: {period: yesterday}}", "a report needs a time"),
        ("{to: 'json://x', report: {period: 2026-03}, at: '06:00'}", "the same report each time"),
        ("{to: 'json://x', report: {period: last-shift}, at: '06:00'}", "has no shifts"),
        ("{to: 'json://x', report: {}, at: noon}", "is not a time"),
    ],
)
def test_check_names_a_mistake_and_not_the_url(tmp_path, entry, problem):
    result = command("check", "-c", write_config(tmp_path, f"notify:\n  - {entry}\n"))
    assert result.status == 2
    assert problem in result.err
    assert SECRET[:6] not in result.err


def test_check_warns_of_a_match_that_finds_nothing(tmp_path):
    receivers = [{"to": "json://x", "match": {"line": each}} for each in ("L1", "L11")]
    config = write_config(tmp_path, {"components": {"a": {"labels": {"line": "L1"}}}, "notify": receivers})
    assert command("import", "-c", config, write_events(tmp_path, ["2026-03-02T06:00Z a up"])).status == 0
    (warning,) = [line for line in command("check", "-c", config).out.splitlines() if "warning" in line]
    assert "notify[1].match: nothing has the label line=L11" in warning
