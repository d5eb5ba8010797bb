#pragma once

#include <string>
#include <string_view>

#include <fmt/core.h>

#include "parser/deck.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"

namespace adacsh::parser {

inline Deck deck_of(std::string_view text, const DeckOptions& options = {}) {
  return test::must(parse_deck(text, "deck", options));
}

/// A deck of one card, in a session that has the cache.
inline Deck adarun(const std::string& entries) {
  return deck_of("ADARUN " + entries, {.cache_by_default = true});
}

/// "1:8 unknown-name; 2:1 not-a-card"
inline std::string said(const Deck& deck) {
  std::string text;
  for (const Diagnostic& d : deck.diagnostics) {
    text += fmt::format("{}{}:{} {}", text.empty() ? "" : "; ", d.line, d.column, d.id);
  }
  return text;
}

inline std::string only_text(const Deck& deck) {
  REQUIRE_MESSAGE(deck.diagnostics.size() == 1, said(deck));
  return deck.diagnostics[0].text;
}

/// "ASSO 31-90 L64; DATA 1- G64"
inline std::string listed(const std::vector<RangeDefinition>& ranges) {
  std::string text;
  for (const RangeDefinition& r : ranges) {
    text += fmt::format("{}{} {}-{} {}", text.empty() ? "" : "; ", name_of(r.component),
                        number(r.first), r.last ? std::to_string(number(*r.last)) : "",
                        name_of(r.space));
  }
  return text;
}

/// "7A3D 7D3D": the file, the component's letter, the class and the space's letter.
inline std::string listed(const std::vector<FileDefinition>& files) {
  std::string text;
  for (const FileDefinition& f : files) {
    text +=
        fmt::format("{}{}{}{}{}", text.empty() ? "" : " ", number(f.file), name_of(f.component)[0],
                    std::to_underlying(f.service_class), name_of(f.space)[0]);
  }
  return text;
}

}  // namespace adacsh::parser
