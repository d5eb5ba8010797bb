#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "adacsh/stack/settings.hpp"
#include "frontends/cli/option.hpp"
#include "frontends/service/options.hpp"

// /etc/adacsh/NAME.conf is an environment file of systemd. Its variable ADACSH_OPTIONS holds the
// arguments of `adacsh serve`, which systemd splits into words.

namespace adacsh::services {

using Words = std::vector<std::string>;

/// The arguments that systemd takes from the text of such a file.
Result<Words> parse_config(std::string_view text);
/// A file that gives `arguments`, which must be printable.
std::string render_config(const Words& arguments);
/// `words` as one line that a shell splits into them again.
std::string shell_line(const Words& words);

struct Config {
  Words arguments;
  service::ServeOptions options;
};

/// Fails with ENOENT if there is no such service. A faulty argument is shown on standard error.
Result<Config> load_config(const std::string& name);
/// What the deck and the options come to.
Result<Settings> settings_of(const service::ServeOptions& options);

/// Makes the relative paths of a configuration mean what they mean to its server.
void enter_service_directory();

/// The services that have a configuration file, sorted.
Words configured_names();

/// The argument that names a service.
cli::Option name_argument(std::string& target, cli::Occurs occurs);

}  // namespace adacsh::services
