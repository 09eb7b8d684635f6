"""The working of a code, step by step, in plain text. Every result comes from the real code."""

from hamnet.teaching._exercises import exercises
from hamnet.teaching._message import Message, explain_message, read_message
from hamnet.teaching._syndromes import syndrome_table

__all__ = ["Message", "exercises", "explain_message", "read_message", "syndrome_table"]
