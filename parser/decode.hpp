#pragma once

#include <string>
#include <string_view>

#include "adacsh/base/result.hpp"

namespace adacsh::parser {

struct DecodedText {
  std::string text;      ///< UTF-8 without a mark; every line ends in LF.
  std::string encoding;  ///< What the bytes were in, for people.
};

/// Text as people save it: UTF-8, UTF-16 or UTF-32 with or without a mark, Latin-1, or EBCDIC; any
/// line ends, or bare 80-byte records; a closing Ctrl-Z. Fails only where the bytes break the
/// encoding that their mark declares.
Result<DecodedText> decode_text(std::string_view bytes);

}  // namespace adacsh::parser
