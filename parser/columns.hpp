#pragma once

#include <cstddef>
#include <string_view>

// A column is one character of UTF-8 text, a tab included.

namespace adacsh::parser {

inline constexpr std::size_t card_columns = 80;
/// The columns after these are the sequence field.
inline constexpr std::size_t entry_columns = 72;

constexpr bool starts_character(char byte) { return (byte & 0xC0) != 0x80; }

constexpr std::size_t count_columns(std::string_view text) {
  std::size_t columns = 0;
  for (const char byte : text) columns += starts_character(byte) ? 1 : 0;
  return columns;
}

/// All of `text` if it is shorter.
constexpr std::string_view first_columns(std::string_view text, std::size_t columns) {
  if (text.size() <= columns) return text;
  for (const char& byte : text) {
    if (starts_character(byte) && columns-- == 0) return text.substr(0, &byte - text.data());
  }
  return text;
}

constexpr std::string_view after_columns(std::string_view text, std::size_t columns) {
  return text.substr(first_columns(text, columns).size());
}

}  // namespace adacsh::parser
