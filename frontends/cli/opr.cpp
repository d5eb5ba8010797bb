#include <unistd.h>

#include <memory>
#include <sstream>

#include <fmt/format.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "operator/console/protocol.hpp"
#include "operator/terminal/line_editor.hpp"
#include "operator/terminal/line_input.hpp"
#include "operator/terminal/standard_streams.hpp"

namespace adacsh::cli {
namespace {

struct OprOptions {
  std::string console;
  std::vector<std::string> words;
};

std::vector<std::string> lines_of(const std::string& text) {
  std::vector<std::string> lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

bool is_remark(std::string_view line) { return trim(line).empty() || trim(line).starts_with('*'); }

bool ends_session(std::string_view command) {
  if (to_upper(trim(command)) == "HANDOVER") return true;  // With EXEC, the process goes on.
  const Result<parser::Request> request = parser::parse_request(command);
  return request && (std::holds_alternative<parser::EndSession>(*request) ||
                     std::holds_alternative<parser::HaltSession>(*request));
}

/// The reply. A refusal or failure is an error with code ECANCELED.
Result<std::string> reply_to(const std::string& console, const opr::ConsoleRequest& request) {
  const bool ends = !request.complete && ends_session(request.command);
  opr::ConsoleAnswer answer =
      ADACSH_TRY((ends ? opr::ask_to_end : opr::ask_console)(console, request));
  if (answer.done) return std::move(answer.text);
  return fail(ECANCELED, (answer.begun ? "failed: " : "refused: ") + answer.text);
}

/// Goes on after a refusal. `take` gets each reply, and each refusal.
Result<> send_piped(const std::string& console, opr::Format format,
                    const std::function<Result<>(const Result<std::string>&)>& take) {
  opr::LineInput input = ADACSH_TRY(opr::LineInput::open("-"));
  while (const std::optional<opr::LineInput::Lines> lines = ADACSH_TRY(input.next())) {
    std::uint32_t number = lines->first_number - 1;
    for (const std::string& line : lines_of(lines->text)) {
      ++number;
      if (is_remark(line)) continue;
      Result<std::string> reply = reply_to(console, {format, line});
      if (!reply) reply.error().text = fmt::format("line {}: {}", number, reply.error().text);
      if (!reply && reply.error().code != ECANCELED) return std::unexpected(reply.error());
      ADACSH_TRY(take(reply));
    }
  }
  return {};
}

/// Under JSON, the one document is an array of the replies.
Result<Exit> operate_from_pipe(const std::string& console, opr::Format format) {
  const bool json = format == opr::Format::json;
  bool first = true;
  Exit exit = Exit::done;
  const auto take = [&](const Result<std::string>& reply) -> Result<> {
    if (!reply) {
      opr::print_error(reply.error().text);
      exit = Exit::failed;
      if (!json) return {};
    }
    const std::string text = reply ? *reply : opr::render_json({opr::error_field(reply.error())});
    const bool leads = std::exchange(first, false);
    if (json) return opr::write_output((leads ? "[" : ",") + text);
    return opr::write_output(leads || format == opr::Format::text ? text : '\n' + text);
  };
  const Result<> sent = send_piped(console, format, take);
  if (!sent) std::ignore = take(std::unexpected(sent.error()));
  if (json) ADACSH_TRY(opr::write_output(first ? "[]\n" : "]\n"));
  return exit;
}

Result<Exit> operate_from_terminal(const std::string& console, opr::Format format) {
  ADACSH_TRY(reply_to(console, {.complete = true}));  // Fails if no session listens.
  opr::write_diagnostics(
      "HELP lists the commands, Tab completes, QUIT or Ctrl-D leaves the console.\n");
  opr::LineEditor editor([&](const std::string& line) {
    return lines_of(reply_to(console, {.command = line, .complete = true}).value_or(""));
  });
  while (const std::optional<std::string> line = editor.read()) {
    const std::string word = to_upper(trim(*line));
    if (word == "QUIT" || word == "EXIT") return Exit::done;
    if (is_remark(*line)) continue;
    const Result<std::string> reply = reply_to(console, {format, *line});
    if (!reply) {
      opr::print_error(reply.error().text);
      if (ends_session(*line)) return Exit::failed;
      continue;
    }
    ADACSH_TRY(opr::write_output(*reply));
    if (ends_session(*line)) return Exit::done;
  }
  opr::write_diagnostics("\n");
  return Exit::done;
}

Result<Exit> operate(const OprOptions& options, opr::Format format) {
  const std::string command = fmt::to_string(fmt::join(options.words, " "));
  if (options.words.empty() || command == "-") {
    return ::isatty(STDIN_FILENO) ? operate_from_terminal(options.console, format)
                                  : operate_from_pipe(options.console, format);
  }
  const std::string reply = ADACSH_TRY(reply_to(options.console, {format, command}));
  return finish_with(reply);
}

}  // namespace

Subcommand opr_subcommand() {
  const auto options = std::make_shared<OprOptions>();
  return {
      "opr",
      "Send operator commands to a running session",
      "adacsh opr --console db.sock CSUM\n"
      "adacsh opr --console db.sock 'CFILE=(3,1)'\n"
      "adacsh opr --console db.sock",
      {
          {"COMMAND", "", "Without it, commands come from the terminal or a pipe",
           add_text(options->words), Occurs::any},
          console_option(options->console),
      },
      [options](opr::Format format) { return operate(*options, format); },
      {opr::all_formats.begin(), opr::all_formats.end()},
  };
}

}  // namespace adacsh::cli
