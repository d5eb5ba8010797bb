#include "parser/request.hpp"

#include <cerrno>

#include <fmt/core.h>

#include "parser/command_table.hpp"
#include "parser/grammar.hpp"

namespace adacsh::parser {

Result<Request> parse_request(std::string_view text) {
  if (text.size() > max_command_bytes) {
    return fail(E2BIG, fmt::format("the command is over {} bytes long; split it into several",
                                   max_command_bytes));
  }
  text = text.substr(0, text.find_last_not_of(" \t\r\n") + 1);
  take_blanks(text);
  if (text.empty()) return fail(EINVAL, "the command is empty; HELP lists the commands");

  const std::string_view name = take_name(text);
  const CommandRow* row = find_command(name);
  if (row == nullptr) return fail(EINVAL, unknown_command_text(name));
  take_blanks(text);
  const bool has_equals = take_sign(text, '=');
  take_blanks(text);

  if (row->operands.empty() && (has_equals || !text.empty())) {
    return fail(EINVAL, fmt::format("{0} takes no operand; write {0} alone", row->name));
  }
  // "CDISABLE=" is more likely a script's empty variable than a wish to disable everything.
  const bool optional = row->operands.empty() || row->operands.ends_with(']');
  if (text.empty() && (has_equals || !optional)) {
    return fail(EINVAL, fmt::format("{} lacks its operand; write {}{}{}", row->name, row->syntax(),
                                    row->details.empty() ? "" : ", with ", row->details));
  }
  if (text.size() > 1 && text.ends_with(',')) text.remove_suffix(1);

  Parsed<Request> request = row->parse(text);
  if (!request) return fail(EINVAL, std::move(request.error().text));
  return *std::move(request);
}

bool needs_cache(const Request& request) {
  return !(std::holds_alternative<ShowNucleusCounters>(request) ||
           std::holds_alternative<ShowNucleusParameters>(request) ||
           std::holds_alternative<ShowHelp>(request) ||
           std::holds_alternative<EndSession>(request) ||
           std::holds_alternative<HaltSession>(request));
}

}  // namespace adacsh::parser
