"""A site file from an inverter's address: read its inputs, choose the arrays, write the text."""
