#include "frontends/cli/service_name.hpp"

#include <algorithm>
#include <cctype>
#include <cstdlib>

namespace adacsh::cli {

bool is_plain_name(std::string_view name) {
  const auto alphanumeric = [](unsigned char c) { return c < 128 && std::isalnum(c) != 0; };
  const auto plain = [&](char c) { return alphanumeric(c) || c == '_' || c == '.' || c == '-'; };
  return !name.empty() && name.size() <= 64 && alphanumeric(name[0]) &&
         std::ranges::all_of(name, plain);
}

std::filesystem::path system_path(std::string_view path) {
  const char* const root = ::secure_getenv("ADACSH_ROOT");
  return std::string(root == nullptr ? "" : root).append(path);
}

std::filesystem::path console_of_service(std::string_view name) {
  return system_path("/run/adacsh") / name / "console.sock";
}

std::filesystem::path config_of_service(std::string_view name) {
  return system_path("/etc/adacsh") / std::string(name).append(".conf");
}

std::string resolve_console(const std::string& given) {
  std::error_code unknown;
  if (!is_plain_name(given) || std::filesystem::is_socket(given, unknown)) return given;
  const std::filesystem::path console = console_of_service(given);
  const bool is_service = std::filesystem::exists(config_of_service(given), unknown) ||
                          std::filesystem::exists(console.parent_path(), unknown);
  return is_service ? console.native() : given;
}

Option console_option(std::string& target) {
  return {"--console", "PATH", "The session's console socket, or the name of a service",
          [&target](const std::string& text) { return set_text(target)(resolve_console(text)); },
          Occurs::once};
}

}  // namespace adacsh::cli
