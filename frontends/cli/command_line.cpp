// The only source that includes CLI11.

#include <cerrno>
#include <filesystem>
#include <list>

#include <CLI/CLI.hpp>
#include <fmt/format.h>

#include "adacsh/base/shortage.hpp"
#include "frontends/cli/subcommand.hpp"
#include "operator/terminal/standard_streams.hpp"

namespace adacsh::cli {
namespace {

void add_to_parser(CLI::App& parser, const Option& option) {
  if (option.value.empty() && option.name.starts_with('-')) {
    parser.add_flag(option.name)->description(option.help)->disable_flag_override();
    return;
  }
  if (option.value.starts_with("[=")) {
    parser.add_flag(option.name)->description(option.help)->option_text(option.value);
    return;
  }
  CLI::Option* added = parser.add_option(option.name)->description(option.help);
  added->type_name(option.value);
  added->required(option.occurs == Occurs::once);
  added->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  if (option.occurs == Occurs::any && option.value.empty())
    added->expected(1, -1)->allow_extra_args();
}

Option format_option(const std::vector<opr::Format>& formats, opr::Format& chosen) {
  return {"--format", choice_names(formats, enumerator_name, "|"),
          "Form of standard output (default: text)",
          set_choice(chosen, formats, enumerator_name, "|")};
}

std::string example_footer(const std::string& example) {
  return "Example:\n  " + CLI::detail::find_and_replace(example, "\n", "\n  ");
}

class CommandLine {
 public:
  explicit CommandLine(const std::vector<Subcommand>& subcommands) {
    parser_.set_version_flag("--version", "adacsh " ADACSH_VERSION);
    parser_.footer(example_footer("adacsh define db\nadacsh run --help"));
    add(parser_, subcommands);
  }

  Exit run(int argc, char** argv) {
    try {
      parser_.parse(argc, argv);
    } catch (const CLI::Success& request) {
      std::ostringstream text;
      parser_.exit(request, text, text);
      return conclude(opr::write_output(text.str()));
    } catch (const CLI::ParseError& error) {
      return wrong_usage(error.what());
    }
    const Entry* entry = chosen();
    if (entry == nullptr || !entry->subcommand.subcommands.empty()) {
      opr::write_diagnostics(parser_.help());
      return Exit::usage;
    }
    for (const Option& option : entry->options) {
      const Result<> taken = take_values(*entry->parser, option);
      if (!taken) return wrong_usage(option.name + ": " + taken.error().text);
    }
    const Result<Exit> exit = entry->subcommand.run(format_);
    if (exit) return *exit;
    if (exit.error().code == wrong_usage_code) return wrong_usage(exit.error().text);
    return conclude(std::unexpected(exit.error()));
  }

 private:
  struct Entry {
    const Subcommand& subcommand;
    CLI::App* parser;
    std::vector<Option> options;
  };

  void add(CLI::App& parent, const std::vector<Subcommand>& subcommands) {
    parent.require_subcommand(0, 1);
    for (const Subcommand& subcommand : subcommands) {
      if (subcommand.summary.empty()) continue;
      CLI::App* parser = parent.add_subcommand(subcommand.name, subcommand.summary);
      parser->footer(example_footer(subcommand.example));
      parser->get_formatter()->column_width(28);
      Entry& entry = entries_.emplace_back(subcommand, parser, subcommand.options);
      if (subcommand.subcommands.empty() && subcommand.formats.size() > 1) {
        entry.options.push_back(format_option(subcommand.formats, format_));
      }
      for (const Option& option : entry.options) add_to_parser(*parser, option);
      add(*parser, subcommand.subcommands);
    }
  }

  static Result<> take_values(const CLI::App& parser, const Option& option) {
    const std::vector<std::string>& values = parser.get_option(option.name)->results();
    if (values.size() > 1 && option.occurs != Occurs::any) {
      return fail(EINVAL, "give it only once");
    }
    for (const std::string& value : values) ADACSH_TRY(option.set(value));
    return {};
  }

  /// The innermost subcommand named, if any.
  const Entry* chosen() const {
    const Entry* last = nullptr;
    for (const Entry& entry : entries_) {
      if (entry.parser->parsed()) last = &entry;
    }
    return last;
  }

  Exit wrong_usage(std::string_view cause) const {
    std::string path;
    for (const Entry& entry : entries_) {
      if (entry.parser->parsed()) path += entry.subcommand.name + ' ';
    }
    opr::print_error(fmt::format("{}; see 'adacsh {}--help'", cause, path));
    return Exit::usage;
  }

  Exit conclude(const Result<>& outcome) const {
    if (outcome) return Exit::done;
    opr::print_error(outcome.error().text);
    if (format_ == opr::Format::json) {
      std::ignore = opr::write_output(opr::render_json({opr::error_field(outcome.error())}));
    }
    return Exit::failed;
  }

  CLI::App parser_{"A block cache for databases, driven by ADARUN cards.", "adacsh"};
  std::list<Entry> entries_;  ///< A subcommand comes before its own subcommands.
  opr::Format format_ = opr::Format::text;
};

/// None unless the command line names a subcommand that parses its own arguments.
std::optional<Exit> run_if_unparsed(const Subcommand& subcommand, std::span<char*> words) {
  if (!subcommand.run_unparsed || words.empty()) return std::nullopt;
  const bool linked = std::filesystem::path(words[0]).filename() == subcommand.name;
  if (!linked && (words.size() < 2 || words[1] != subcommand.name)) return std::nullopt;
  const Result<Exit> exit =
      subcommand.run_unparsed({words.begin() + (linked ? 1 : 2), words.end()});
  if (exit) return *exit;
  if (exit.error().code != wrong_usage_code) {
    opr::print_error(exit.error().text);
    return Exit::failed;
  }
  opr::print_error(fmt::format("{}; see '{}{} --help'", exit.error().text, linked ? "" : "adacsh ",
                               subcommand.name));
  return Exit::usage;
}

}  // namespace

Exit run_command_line(const std::vector<Subcommand>& subcommands, int argc, char** argv) {
  opr::guard_standard_streams();
  try {
    const Result<Exit> ended = catch_shortage([&] {
      for (const Subcommand& subcommand : subcommands) {
        if (const auto exit = run_if_unparsed(subcommand, std::span(argv, argc))) return *exit;
      }
      return CommandLine(subcommands).run(argc, argv);
    });
    if (ended) return *ended;
    opr::write_diagnostics(
        ended.error().code == ENOMEM
            ? "adacsh: out of memory; free some, or raise the limit (ulimit -v)\n"
            : "adacsh: cannot start a thread; raise the limit on processes (ulimit "
              "-u, pids.max) or on memory (ulimit -v)\n");
  } catch (const std::exception& error) {
    skip_on_shortage([&] { opr::print_error(error.what()); });
  }
  return Exit::failed;
}

}  // namespace adacsh::cli
