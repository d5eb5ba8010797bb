#include "parser/decode.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <memory>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "parser/columns.hpp"
#include "parser/grammar.hpp"

namespace adacsh::parser {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";
constexpr char control_z = '\x1A';

struct WideEncoding {
  const char* name;
  std::string_view mark;
  std::size_t low_byte;  // Where in a unit an ASCII character lies.
};
// UTF-32 comes first because its little-endian mark starts with that of UTF-16.
constexpr std::array<WideEncoding, 4> wide_encodings{{{"UTF-32LE", "\xFF\xFE\0\0"sv, 0},
                                                      {"UTF-32BE", "\0\0\xFE\xFF"sv, 3},
                                                      {"UTF-16LE", "\xFF\xFE", 0},
                                                      {"UTF-16BE", "\xFE\xFF", 1}}};

Result<std::string> to_utf8(std::string_view bytes, const char* encoding) {
  iconv_t handle = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(handle) == -1) {
    return fail(ENOTSUP, fmt::format("this system's iconv lacks {}; save it as UTF-8", encoding));
  }
  const std::unique_ptr<void, int (*)(iconv_t)> closer(handle, iconv_close);

  std::string text;
  std::array<char, 4096> chunk{};
  char* in = const_cast<char*>(bytes.data());
  for (std::size_t left = bytes.size(); left > 0;) {
    char* out = chunk.data();
    std::size_t room = chunk.size();
    if (iconv(handle, &in, &left, &out, &room) == std::string::npos && errno != E2BIG) {
      return fail(EILSEQ, fmt::format("it is marked as {}, which it is not at byte {}; save it "
                                      "again, or as UTF-8",
                                      encoding, bytes.size() - left + 1));
    }
    text.append(chunk.data(), out);
  }
  return text;
}

Result<DecodedText> decode_wide(std::string_view bytes, const WideEncoding& encoding) {
  // DOS tools append Ctrl-Z as a single byte, whatever the encoding.
  if (bytes.size() % encoding.mark.size() == 1 && bytes.back() == control_z) bytes.remove_suffix(1);
  return DecodedText{ADACSH_TRY(to_utf8(bytes, encoding.name)), encoding.name};
}

// Every kind of line starts with an ASCII character, so the first unit shows the encoding.
bool starts_as(std::string_view bytes, const WideEncoding& encoding) {
  const std::string_view unit = bytes.substr(0, encoding.mark.size());
  return unit.size() == encoding.mark.size() && unit[encoding.low_byte] != '\0' &&
         std::ranges::count(unit, '\0') == std::ssize(unit) - 1;
}

std::size_t count_of(std::string_view bytes, std::string_view wanted) {
  std::array<bool, 256> is_wanted{};
  for (const char c : wanted) is_wanted[static_cast<unsigned char>(c)] = true;
  std::size_t count = 0;
  for (const char c : bytes) count += is_wanted[static_cast<unsigned char>(c)] ? 1 : 0;
  return count;
}

// Blank, line end, asterisk and equals sign of either code are rare bytes in the other, except in
// an ASCII banner of '@', '%' or '~'.
bool is_ebcdic(std::string_view bytes) {
  const std::string_view head = bytes.substr(0, std::size_t{64} * 1024);
  if (head.starts_with('*') || head.starts_with('/') || to_upper(head).contains("ADA"))
    return false;
  return count_of(head, "\x40\x15\x25\x5C\x7E") > count_of(head, " \n*=");
}

Result<DecodedText> decode_ebcdic(std::string_view bytes) {
  // The two code pages differ in little but where the square brackets are.
  const bool is_1047 = count_of(bytes, "\xAD\xBD") > count_of(bytes, "\xBA\xBB");
  // A transfer may have added ASCII line ends or a Ctrl-Z.
  std::string native(bytes);
  std::ranges::replace(native, '\n', '\x25');
  std::ranges::replace(native, control_z, '\x3F');
  return DecodedText{ADACSH_TRY(to_utf8(native, is_1047 ? "IBM1047" : "IBM037")),
                     is_1047 ? "EBCDIC 1047" : "EBCDIC 037"};
}

Result<DecodedText> decode_latin1(std::string_view bytes) {
  // Byte 85 is an ellipsis on Windows, but the line end of text that was converted from EBCDIC.
  if (bytes.find_first_of("\r\n") != std::string_view::npos) {
    if (auto text = to_utf8(bytes, "CP1252")) return DecodedText{*std::move(text), "Latin-1"};
  }
  return DecodedText{ADACSH_TRY(to_utf8(bytes, "ISO-8859-1")), "Latin-1"};
}

Result<DecodedText> decode_characters(std::string_view bytes) {
  if (bytes.starts_with(utf8_mark)) return DecodedText{std::string(bytes), "UTF-8"};
  for (const WideEncoding& encoding : wide_encodings) {
    if (bytes.starts_with(encoding.mark)) return decode_wide(bytes, encoding);
  }
  for (const WideEncoding& encoding : wide_encodings) {
    if (!starts_as(bytes, encoding)) continue;
    if (auto decoded = decode_wide(bytes, encoding)) return decoded;
  }
  if (is_ebcdic(bytes)) return decode_ebcdic(bytes);
  if (auto text = to_utf8(bytes, "UTF-8")) return DecodedText{*std::move(text), "UTF-8"};
  return decode_latin1(bytes);
}

// Also drops the marks that joining files leaves at the start of lines.
std::string with_lf_ends(std::string_view text) {
  std::string lines;
  lines.reserve(text.size() + 1);
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end; ++at) {
    if (*at == '\r') {
      lines += '\n';
      if (end - at > 1 && at[1] == '\n') ++at;
    } else if (*at == '\xC2' && end - at > 1 && at[1] == '\x85') {
      if (at == text.data() || at[-1] != '\r') lines += '\n';
      ++at;
    } else if (*at == utf8_mark[0] && (lines.empty() || lines.back() == '\n') &&
               std::string_view(at, end).starts_with(utf8_mark)) {
      at += utf8_mark.size() - 1;
    } else {
      lines += *at;
    }
  }
  return lines;
}

void drop_closing_mark(std::string& text) {
  const std::size_t tail = text.find_last_not_of("\x1A\0\n "sv) + 1;
  text.resize(std::min(text.size(), text.find_first_of("\x1A\0"sv, tail)));
}

bool is_records(std::string_view text, bool ebcdic) {
  if (text.ends_with('\n')) text.remove_suffix(1);
  if (text.contains('\n')) return false;
  const std::string_view second = first_columns(after_columns(text, card_columns), card_columns);
  if (second.empty()) return false;
  const bool whole = count_columns(text) % card_columns == 0;
  const bool card_follows = split_card(second).kind != CardKind::unknown;
  return ebcdic ? whole || card_follows : whole && card_follows;
}

std::string cut_into_records(std::string_view text) {
  if (text.ends_with('\n')) text.remove_suffix(1);
  std::string lines;
  for (; !text.empty(); text = after_columns(text, card_columns)) {
    lines += first_columns(text, card_columns);
    lines += '\n';
  }
  return lines;
}

}  // namespace

Result<DecodedText> decode_text(std::string_view bytes) {
  DecodedText decoded = ADACSH_TRY(decode_characters(bytes));
  decoded.text = with_lf_ends(decoded.text);
  drop_closing_mark(decoded.text);
  if (is_records(decoded.text, decoded.encoding.starts_with("EBCDIC"))) {
    decoded.text = cut_into_records(decoded.text);
    decoded.encoding += ", 80-byte records";
  }
  if (!decoded.text.empty() && decoded.text.back() != '\n') decoded.text += '\n';
  return decoded;
}

}  // namespace adacsh::parser
