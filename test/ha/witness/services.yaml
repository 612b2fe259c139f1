note:
