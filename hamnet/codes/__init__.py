"""This package encodes and decodes bits under Hamming codes and their products.

It also holds the rateless code, and other linear codes to compare these with.
"""

from hamnet.codes._beliefs import Beliefs, Floats
from hamnet.codes._bits import as_llrs, from_rows, parse_bits, to_rows
from hamnet.codes._chase import USUAL_CHASE_DEPTH, chase
from hamnet.codes._checks import Bits, Rows, columns_of, multiply
from hamnet.codes._convention import Convention
from hamnet.codes._hamming import Decoded, Hamming, Layout, hamming_of, linear_of
from hamnet.codes._linear import MAX_CHECKS, MAX_LISTED_K, LinearCode, defined_by, is_small
from hamnet.codes._listing import likeliest
from hamnet.codes._matrix import from_generator, from_parity_check
from hamnet.codes._matrix_file import MAX_MATRIX_FILE, read_matrix
from hamnet.codes._product import Product, product
from hamnet.codes._rateless import Indices, rateless_checks, rateless_words
from hamnet.codes._saved_files import decode_text, encoding_of, holds_only_bits, saved_array
from hamnet.codes._shape import MAX_DATA_BITS, Family, Shape, check_bits, data_first
from hamnet.codes._soft import has_soft_decoder, most_likely, prefers_a_list
from hamnet.codes._sparse import SparseCode
from hamnet.codes._spec import (
    MAX_PRODUCT_K,
    Code,
    is_code_name,
    is_rateless,
    parse_code,
    single_shape,
    tidy,
)
from hamnet.codes._spectrum import Counts, mac_williams, span_weights, walsh
from hamnet.codes._sum_product import sum_product
from hamnet.codes._tables import read_tables
from hamnet.codes._yardsticks import yardstick

__all__ = [
    "MAX_CHECKS",
    "MAX_DATA_BITS",
    "MAX_LISTED_K",
    "MAX_MATRIX_FILE",
    "MAX_PRODUCT_K",
    "USUAL_CHASE_DEPTH",
    "Beliefs",
    "Bits",
    "Code",
    "Convention",
    "Counts",
    "Decoded",
    "Family",
    "Floats",
    "Hamming",
    "Indices",
    "Layout",
    "LinearCode",
    "Product",
    "Rows",
    "Shape",
    "SparseCode",
    "as_llrs",
    "chase",
    "check_bits",
    "columns_of",
    "data_first",
    "decode_text",
    "defined_by",
    "encoding_of",
    "from_generator",
    "from_parity_check",
    "from_rows",
    "hamming_of",
    "has_soft_decoder",
    "holds_only_bits",
    "is_code_name",
    "is_rateless",
    "is_small",
    "likeliest",
    "linear_of",
    "mac_williams",
    "most_likely",
    "multiply",
    "parse_bits",
    "parse_code",
    "prefers_a_list",
    "product",
    "rateless_checks",
    "rateless_words",
    "read_matrix",
    "read_tables",
    "saved_array",
    "single_shape",
    "span_weights",
    "sum_product",
    "tidy",
    "to_rows",
    "walsh",
    "yardstick",
]
