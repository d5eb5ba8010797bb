#include "frontends/cli/services/config.hpp"

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <fstream>
#include <optional>

#include "adacsh/base/kernel_file.hpp"
#include "frontends/cli/commands.hpp"
#include "frontends/cli/service_name.hpp"
#include "frontends/cli/session_options.hpp"
#include "frontends/service/load_deck.hpp"

namespace adacsh::services {
namespace {

constexpr std::size_t max_config_bytes = mib;
constexpr std::string_view line_ends = "\r\n", config_blanks = " \t\r\n";

char take_character(std::string_view& text) {
  const char first = text.front();
  text.remove_prefix(1);
  return first;
}

void skip_to(std::string_view& text, std::size_t place) {
  text.remove_prefix(std::min(place, text.size()));
}

/// Takes a value in quotes, as EnvironmentFile= in systemd.exec(5) describes it.
void take_quoted(std::string_view& text, std::string& value) {
  const char quote = take_character(text);
  while (!text.empty()) {
    char c = take_character(text);
    if (c == quote) return;
    if (c == '\\' && quote == '"' && !text.empty()) {
      c = take_character(text);
      if (c == '\n') continue;
      if (!std::string_view("\"\\`$").contains(c)) value += '\\';
    }
    value += c;
  }
}

std::string take_variable_value(std::string_view& text) {
  std::string value;
  const auto at_quote = [&] {
    skip_to(text, text.find_first_not_of(" \t"));
    return text.starts_with('"') || text.starts_with('\'');
  };
  while (at_quote()) take_quoted(text, value);
  while (!text.empty() && !line_ends.contains(text.front())) {
    const char c = take_character(text);
    if (c != '\\') {
      value += c;
    } else if (!text.empty()) {
      const char escaped = take_character(text);
      if (!line_ends.contains(escaped)) value += escaped;
    }
  }
  return value;
}

/// As systemd splits `$VARIABLE` in a command line: a backslash also works within quotes.
Words split_variable(std::string_view text) {
  Words words;
  while (text.find_first_not_of(config_blanks) != std::string_view::npos) {
    skip_to(text, text.find_first_not_of(config_blanks));
    std::string& word = words.emplace_back();
    for (char quote = 0; !text.empty() && (quote != 0 || !config_blanks.contains(text.front()));) {
      const char c = take_character(text);
      if (c == '\\') {
        if (!text.empty()) word += take_character(text);
      } else if (quote == 0 ? c == '"' || c == '\'' : c == quote) {
        quote = quote == 0 ? c : '\0';
      } else {
        word += c;
      }
    }
  }
  return words;
}

bool needs_quotes(std::string_view word) {
  return word.empty() || std::ranges::any_of(word, [](unsigned char c) {
           return std::isalnum(c) == 0 &&
                  !std::string_view("_-+=/.,:@%").contains(static_cast<char>(c));
         });
}

std::string in_single_quotes(const std::string& word, std::string_view for_quote,
                             std::string_view for_backslash) {
  if (!needs_quotes(word)) return word;
  std::string text = "'";
  for (const char& c : word) {
    text += c == '\'' ? for_quote : c == '\\' ? for_backslash : std::string_view(&c, 1);
  }
  return text + '\'';
}

Result<std::string> read_config_file(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string text(max_config_bytes + 1, '\0');
  if (file) file.read(text.data(), std::ssize(text));
  if (!file.is_open() || file.bad()) return fail_system(errno, "cannot read " + path.native());
  text.resize(static_cast<std::size_t>(file.gcount()));
  if (text.size() > max_config_bytes) return fail(EFBIG, path.native() + " is over 1 MiB");
  return text;
}

}  // namespace

Result<Words> parse_config(std::string_view text) {
  if (text.contains('\0')) return fail(EINVAL, "systemd cannot read UTF-16; save it as UTF-8");
  const bool marked = text.starts_with("\xEF\xBB\xBF");
  std::optional<std::string> options;
  for (; !text.empty(); skip_to(text, text.find_first_of(line_ends))) {
    skip_to(text, text.find_first_not_of(config_blanks));
    const std::size_t end = text.find_first_of("=\r\n");
    if (end == std::string_view::npos || text[end] != '=' || text[0] == '#' || text[0] == ';') {
      continue;
    }
    const std::string_view key = trim(text.substr(0, end));
    text.remove_prefix(end + 1);
    std::string value = take_variable_value(text);
    if (key == "ADACSH_OPTIONS") options = std::move(value);
  }
  if (!options) {
    return fail(EINVAL, marked ? "systemd cannot read a byte order mark; save it as plain UTF-8"
                               : "it has no line that starts with ADACSH_OPTIONS=");
  }
  return split_variable(*options);
}

std::string render_config(const Words& arguments) {
  std::string text =
      "# The arguments of `adacsh serve`, less --socket and --console.\n"
      "# `adacsh restart` takes up a change.\n"
      "ADACSH_OPTIONS=";
  for (const std::string& word : arguments) {
    // A quote at the very start would belong to the file's syntax, and not to the word.
    if (&word == arguments.data() && needs_quotes(word)) text += "\\ ";
    if (&word != arguments.data()) text += word.starts_with("--") ? " \\\n  " : " ";
    // Both the reading of the file and the splitting take away one level of backslashes.
    text += in_single_quotes(word, R"(\\')", R"(\\\\)");
  }
  return text + '\n';
}

std::string shell_line(const Words& words) {
  std::string line;
  for (const std::string& word : words) {
    line += (line.empty() ? "" : " ") + in_single_quotes(word, R"('\'')", "\\");
  }
  return line;
}

Result<Config> load_config(const std::string& name) {
  const std::filesystem::path path = cli::config_of_service(name);
  const Result<std::string> text = read_config_file(path);
  if (!text && text.error().code == ENOENT) {
    return fail(ENOENT, fmt::format("there is no service {}; 'adacsh status' lists them", name));
  }
  Result<Words> arguments = parse_config(ADACSH_TRY(text));
  if (!arguments) return fail(EINVAL, path.native() + ": " + arguments.error().text);

  Config config{std::move(*arguments)};
  Words words{"adacsh", "serve"};
  words.insert(words.end(), config.arguments.begin(), config.arguments.end());
  std::vector<char*> argv;
  argv.reserve(words.size());
  for (std::string& word : words) argv.push_back(word.data());
  cli::Subcommand serve = cli::serve_subcommand();
  serve.options = cli::serve_options(config.options);
  serve.run = [](opr::Format) { return Exit::done; };
  if (cli::run_command_line({serve}, static_cast<int>(argv.size()), argv.data()) != Exit::done) {
    return fail(EINVAL, "correct the arguments in " + path.native());
  }
  return config;
}

Result<Settings> settings_of(const service::ServeOptions& options) {
  return ADACSH_TRY(service::load_serving_deck(options)).settings;
}

void enter_service_directory() {
  std::error_code unknown;
  std::filesystem::current_path(cli::system_path("/"), unknown);
}

Words configured_names() {
  Words names;
  for (const std::filesystem::path file :
       list_directory(cli::system_path("/etc/adacsh")).value_or(Words{})) {
    if (file.extension() == ".conf" && cli::is_plain_name(file.stem().native())) {
      names.push_back(file.stem());
    }
  }
  return names;
}

cli::Option name_argument(std::string& target, cli::Occurs occurs) {
  const auto set = [&target](const std::string& text) -> Result<> {
    if (!cli::is_plain_name(text)) {
      return fail(EINVAL, fmt::format("'{}' cannot be a service's name; use {}", printable(text),
                                      cli::plain_name_rule));
    }
    target = text;
    return {};
  };
  return {"NAME", "", "The name of the service", set, occurs};
}

}  // namespace adacsh::services
