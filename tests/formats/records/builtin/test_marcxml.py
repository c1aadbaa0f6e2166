from tests.fixtures.samples import metadata_of_text


def test_fields_embedded_in_marcxchange():
    title = '<datafield tag="200" ind1="1" ind2=" "><subfield code="a">{}</subfield></datafield>'
    link = f'<datafield tag="461"><embeddeddata>{title.format("Revue")}</embeddeddata></datafield>'
    assert metadata_of_text(f"<record>{title.format('Mousses')}{link}</record>").host == "Revue"


def test_the_title_record_may_come_after_its_holdings():
    record = '<record><leader>00000n{}m a2200000 c 4500</leader><datafield tag="{}" ind1="0" '
    record += 'ind2="0"><subfield code="{}">{}</subfield></datafield></record>'
    both = record.format("y", "852", "h", "Z 12") + record.format("a", "245", "a", "Merkur")
    metadata = metadata_of_text(f"<collection>{both}</collection>")
    assert (metadata.first("title"), metadata.holdings[0].shelf_mark) == ("Merkur", "Z 12")
