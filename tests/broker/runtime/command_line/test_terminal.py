from broker.runtime.command_line.terminal import plain


def test_a_catalogues_text_is_neither_markup_nor_escapes():
    assert plain("[red]a\x1b[2J\x9b").plain == "[red]a [2J "
