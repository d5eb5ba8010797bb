#include "adacsh/base/kernel_file.hpp"

#include <charconv>
#include <fstream>
#include <sstream>

#include "adacsh/base/text.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh {

std::string read_kernel_file(const std::filesystem::path& path) {
  const std::ifstream in(path);
  std::ostringstream text;
  text << in.rdbuf();
  return std::move(text).str();
}

std::optional<std::uint64_t> kernel_number(std::string_view text) {
  text = trim(text);
  std::uint64_t value = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{}) return std::nullopt;
  return std::string_view(rest, text.end()).starts_with(" kB") ? value * kib : value;
}

std::optional<std::uint64_t> kernel_field(std::string_view text, std::string_view name) {
  for (auto at = text.find(name); at != std::string_view::npos; at = text.find(name, at + 1)) {
    const std::string_view rest = text.substr(at + name.size());
    const bool starts_line = at == 0 || text[at - 1] == '\n';
    if (starts_line && (rest.starts_with(':') || rest.starts_with(' '))) {
      return kernel_number(rest.substr(1));
    }
  }
  return std::nullopt;
}

}  // namespace adacsh
