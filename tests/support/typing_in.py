from PySide6.QtTest import QTest


def type_in(field, text):
    """Replace a field's text from the keyboard."""
    field.selectAll()
    QTest.keyClicks(field, text)
