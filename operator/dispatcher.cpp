#include "operator/dispatcher.hpp"

#include <algorithm>
#include <cerrno>
#include <ranges>

#include <fmt/core.h>

#include "adacsh/base/overloaded.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/remote_address.hpp"
#include "operator/help.hpp"
#include "operator/report/curves.hpp"
#include "operator/report/parameters.hpp"

namespace adacsh::opr {
namespace {

/// The rows that `selection` names. Each of its spans must name one.
template <typename Row, typename IdOf>
Result<std::vector<Row>> selected_rows(std::vector<Row> rows, const Selection& selection,
                                       IdOf id_of, std::string_view noun, std::string_view lister) {
  for (const Selection::Span span : selection.spans) {
    const auto named = [&](const Row& row) {
      return span.first <= id_of(row) && id_of(row) <= span.last;
    };
    if (std::ranges::any_of(rows, named)) continue;
    const std::string ids = span.first == span.last
                                ? std::to_string(span.first)
                                : fmt::format("from {} to {}", span.first, span.last);
    return fail(ENOENT, fmt::format("no {} {} is defined; {}=ALL lists them", noun, ids, lister));
  }
  std::erase_if(rows, [&](const Row& row) { return !selection.contains(id_of(row)); });
  return rows;
}

std::string rendered_list(const Section& list, Format format, std::string_view if_empty) {
  return format == Format::text && list.rows.empty() ? std::string(if_empty)
                                                     : render({list}, format);
}

Result<std::string> show_ranges(Statistics statistics, const Selection& ids, Format format) {
  const auto rows = ADACSH_TRY(selected_rows(
      std::move(statistics.ranges), ids, [](const auto& row) { return row.id; }, "range", "CSTAT"));
  return rendered_list(range_statistics(rows), format,
                       statistics.mode == CachingMode::file
                           ? "No RABN range is defined; CFSTAT shows the files.\n"
                           : "No RABN range is defined.\n");
}

Result<std::string> show_files(Statistics statistics, const Selection& files, Format format) {
  const auto file_of = [](const FileStatistics& row) -> std::uint32_t { return number(row.file); };
  const auto rows =
      ADACSH_TRY(selected_rows(std::move(statistics.files), files, file_of, "file", "CFSTAT"));
  return rendered_list(file_statistics(rows), format,
                       statistics.mode == CachingMode::global
                           ? "No file is defined; CSTAT shows the RABN ranges.\n"
                           : "No file is defined.\n");
}

Result<std::string> show_curves(std::vector<MissCurve> curves,
                                const std::optional<Selection>& files, Format format) {
  if (files) {
    std::erase_if(curves, [&](const MissCurve& curve) {
      return !curve.file || !files->contains(number(*curve.file));
    });
    if (curves.empty() && !files->spans.empty()) {
      return fail(ENOENT, "none of those files has had enough reads; CCURVE lists those that have");
    }
  }
  if (curves.empty() && format == Format::text) return "No block has been read yet.\n";
  Section summaries = curve_summaries(
      "curves", "Where more memory stops paying (a file has a cache to itself)", curves);
  if (!files) std::erase_if(curves, [](const MissCurve& curve) { return curve.file.has_value(); });
  return render({std::move(summaries), curve_points("points", "Misses by cache size", curves)},
                format);
}

std::string show_help(const std::string& text, Format format) {
  if (format == Format::text) return text;
  Section lines{"help", {}, Shape::list, {{"text"}}};
  for (const auto line : std::views::split(text, '\n')) {
    if (!line.empty()) lines.rows.push_back({std::string(line.begin(), line.end())});
  }
  return render({lines}, format);
}

std::string warning_line(const Warning& warning) {
  return fmt::format("{}{} ({})", warning_lead, warning.text, warning.id);
}

std::string show_result(const std::string& result, std::span<const Warning> warnings,
                        Format format) {
  std::string text = printable(result) + '\n';
  Section list{"warnings", {}, Shape::list, {{"id"}, {"text"}}};
  for (const Warning& warning : warnings) {
    text += warning_line(warning) + '\n';
    list.rows.push_back({std::string(warning.id), warning.text});
  }
  return format == Format::text ? text : render({lone_field("result", result), list}, format);
}

ConsoleAnswer answer_to_error(const Error& error) {
  return {false, printable(error.text), error.code == unfinished_code};
}

/// A command as messages quote it.
std::string abridged(std::string_view command) {
  constexpr std::size_t most = 120;
  const std::string shown = without_secrets(trim(command));
  return shown.substr(0, most) + (shown.size() > most ? "..." : "");
}

}  // namespace

Dispatcher::Dispatcher(Stack& stack, MessageLog& log, HostControls host)
    : stack_(stack), log_(log), host_(std::move(host)), cache_loaded_(stack.settings().ram.cache) {}

ConsoleAnswer Dispatcher::answer(const ConsoleRequest& request) const {
  if (request.complete) return {true, completions(host_.commands, request.command)};
  Result<Done> done = dispatch_and_log(request.command, request.format);
  if (done && done->outcome == Outcome::shown) return {true, std::move(done->text)};
  if (!done) return answer_to_error(done.error());
  const Result<std::string> result =
      done->outcome == Outcome::ending ? await_end(done->ending) : done->text;
  if (!result) return answer_to_error(result.error());
  return {true, show_result(*result, done->warnings, request.format)};
}

Result<std::string> Dispatcher::await_end(Ending ending) const {
  std::string text =
      ending == Ending::orderly ? "the session has ended in good order" : "the session has halted";
  if (!host_.await_end) return text;
  const Result<std::string> data = host_.await_end(ending);
  if (!data) return fail(unfinished_code, "the session has ended, but " + data.error().text);
  return data->empty() ? text : text + "; " + *data;
}

void Dispatcher::execute(std::string_view command) const {
  const Result<Done> done = dispatch_and_log(command, Format::text);
  if (done && done->outcome == Outcome::shown) {
    log_.say(Message::command_done, abridged(command), done->text);
  }
}

Result<Dispatcher::Done> Dispatcher::dispatch_and_log(std::string_view command,
                                                      Format format) const {
  const WarningCollector collector;
  Result<Done> done = dispatch(command, format);
  std::vector<Warning> warnings = collector.warnings();
  if (!done) {
    Error& error = done.error();
    const bool begun = error.code == unfinished_code;
    log_.say(begun ? Message::command_failed : Message::command_refused,
             fmt::format("{} {}: {}", abridged(command), begun ? "failed" : "refused", error.text));
    for (const Warning& warning : warnings) error.text += "; " + warning_line(warning);
    return done;
  }
  if (!warnings.empty() && done->text == setting_in_effect) done->text = setting_stored;
  if (done->outcome == Outcome::changed) {
    log_.say(Message::command_done, fmt::format("{}: {}", abridged(command), done->text));
  }
  done->warnings = std::move(warnings);
  return done;
}

Result<Dispatcher::Done> Dispatcher::dispatch(std::string_view command, Format format) const {
  const CommandWords words(command);
  if (const HostCommand* own = find_host_command(host_.commands, words.name)) {
    const Reply reply = ADACSH_TRY(own->run(words.operand));
    if (const auto* line = std::get_if<std::string>(&reply)) return Done{Outcome::changed, *line};
    if (const auto* display = std::get_if<Display>(&reply)) {
      return Done{Outcome::shown,
                  format == Format::text ? display->text : render(display->report, format)};
    }
    return Done{Outcome::shown, render(std::get<Report>(reply), format)};
  }
  if (words.name == "HELP") {
    const std::optional<std::string> help = extended_help(host_.commands, words.operand);
    if (help) return Done{Outcome::shown, show_help(*help, format)};
  }
  const parser::Request request = ADACSH_TRY(parser::parse_request(command));
  if (parser::needs_cache(request) && !cache_loaded_ && !stack_.engine_statistics()) {
    return fail(ENOTSUP, "this session has CACHE=NO; end it and start one with CACHE=YES");
  }
  return carry_out(request, format);
}

Result<Dispatcher::Done> Dispatcher::carry_out(const parser::Request& request,
                                               Format format) const {
  const auto shown = [](Result<std::string> text) -> Result<Done> {
    return Done{Outcome::shown, ADACSH_TRY(std::move(text))};
  };
  const auto parameters = [&](Parameters which) {
    return shown(render(parameter_report(settings_in_effect(stack_), which, format), format));
  };
  const auto ending = [&](Ending how, std::string_view cause) -> Result<Done> {
    if (how == Ending::orderly && host_.check_end) ADACSH_TRY(host_.check_end());
    end(how, cause);
    return Done{Outcome::ending, {}, how};
  };
  return std::visit(
      Overloaded{
          [&](const Command& command) { return change(command); },
          [&](const SettingsChange& change) { return retune(change); },
          [&](const parser::ShowRanges& show) {
            return shown(show_ranges(stack_.session().statistics(), show.ids, format));
          },
          [&](const parser::ShowFiles& show) {
            return shown(show_files(stack_.session().statistics(), show.files, format));
          },
          [&](const parser::ShowCurves& show) {
            return shown(show_curves(stack_.session().miss_curves(), show.files, format));
          },
          [&](parser::ShowSummary) { return shown(render(statistics(Detail::summary), format)); },
          [&](parser::ShowCacheParameters) { return parameters(Parameters::cache); },
          [&](parser::ShowNucleusParameters) { return parameters(Parameters::nucleus); },
          [&](parser::ShowNucleusCounters) {
            return shown(
                render(host_statistics(stack_.session().statistics(), host_sections()), format));
          },
          [&](const parser::ShowHelp& help) { return shown(show_help(help.text, format)); },
          [&](parser::EndSession) { return ending(Ending::orderly, "ADAEND"); },
          [&](parser::HaltSession) { return ending(Ending::immediate, "HALT"); },
      },
      request);
}

Result<Dispatcher::Done> Dispatcher::change(const Command& command) const {
  const auto* added = std::get_if<AddFiles>(&command);
  const auto unknown = [&](const FileDefinition& file) { return file.file > host_.highest_file; };
  if (added != nullptr && std::ranges::any_of(added->files, unknown)) {
    return fail(ERANGE,
                fmt::format("the database has only the files 0 to {}", number(host_.highest_file)));
  }
  if (std::holds_alternative<ResetCounters>(command) && host_.before_reset) host_.before_reset();
  std::string text = ADACSH_TRY(stack_.command(command));
  if (std::holds_alternative<ResetCounters>(command) && host_.reset_counters) {
    host_.reset_counters();
  }
  return Done{Outcome::changed, std::move(text)};
}

Result<Dispatcher::Done> Dispatcher::retune(const SettingsChange& change) const {
  std::string text = ADACSH_TRY(stack_.retune(change));
  if (host_.after_retune) host_.after_retune(change.names);
  return Done{Outcome::changed, std::move(text)};
}

void Dispatcher::end(Ending ending, std::string_view cause) const {
  log_.say(Message::ending, fmt::format("{}: the session is ending{}", cause,
                                        ending == Ending::orderly ? "" : " at once"));
  host_.end(ending);
}

void Dispatcher::end_unless_refused(std::string_view cause) const {
  const Result<> allowed = host_.check_end ? host_.check_end() : Result<>();
  if (allowed) return end(Ending::orderly, cause);
  log_.say(Message::command_refused, fmt::format("{} refused: {}", cause, allowed.error().text));
}

Report Dispatcher::host_sections() const {
  return host_.statistics ? host_.statistics() : Report{};
}

Report Dispatcher::statistics(Detail detail) const {
  return all_statistics(stack_.session().statistics(), host_sections(), detail);
}

}  // namespace adacsh::opr
