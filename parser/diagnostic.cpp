#include "parser/diagnostic.hpp"

#include <fmt/core.h>

namespace adacsh::parser {

std::string render(const Diagnostic& diagnostic) {
  return fmt::format("{}:{}:{}: {}: {} [{}]\n  {}\n  {}\n", diagnostic.source, diagnostic.line,
                     diagnostic.column, name_of(diagnostic.severity), diagnostic.text,
                     diagnostic.id, diagnostic.card, diagnostic.caret);
}

}  // namespace adacsh::parser
