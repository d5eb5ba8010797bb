#include "frontends/exports/block/record.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/unique_fd.hpp"

namespace adacsh::block {
namespace {

constexpr std::uint64_t record_version = 1;

std::filesystem::path directory_from(const char* variable, const char* usual) {
  const char* const given = ::secure_getenv(variable);
  std::error_code unknown;
  return given != nullptr && *given != '\0' ? std::filesystem::absolute(given, unknown) : usual;
}

/// The rest of the line that starts with `key`, which is not the first line.
std::string record_text(std::string_view text, std::string_view key) {
  const std::size_t at = text.find(fmt::format("\n{} ", key));
  if (at == std::string_view::npos) return {};
  text.remove_prefix(at + key.size() + 2);
  return std::string(text.substr(0, text.find('\n')));
}

}  // namespace

std::filesystem::path run_directory() {
  return directory_from("ADACSH_RUN_DIR", "/run/adacsh-devices");
}

std::filesystem::path link_directory() { return directory_from("ADACSH_DEV_DIR", "/dev/adacsh"); }

Result<std::optional<Record>> load_record(const std::filesystem::path& directory) {
  const std::filesystem::path file = directory / "record";
  if (::access(file.c_str(), R_OK) != 0) {
    if (errno == ENOENT || errno == ENOTDIR) return std::nullopt;
    return fail_system(errno, "cannot read " + file.native());
  }
  const std::string text = read_kernel_file(file);
  const auto count = [&](std::string_view key) { return kernel_field(text, key).value_or(0); };
  const auto* const kind =
      std::ranges::find(all_kinds, record_text(text, "kind"), [](Kind k) { return name_of(k); });
  if (count("version") != record_version || kind == all_kinds.end()) {
    return fail(EPROTO, fmt::format("{} is damaged, or was written by a later release of adacsh; "
                                    "use that release, or restart the machine",
                                    file.native()));
  }
  return Record{.name = record_text(text, "name"),
                .identity = record_text(text, "identity"),
                .origin = record_text(text, "origin"),
                .kind = *kind,
                .node = record_text(text, "node"),
                .sequence = count("sequence"),
                .shape = {count("size"), static_cast<std::uint32_t>(count("logical")),
                          static_cast<std::uint32_t>(count("physical")), count("read-only") != 0}};
}

Result<> store_record(const std::filesystem::path& directory, const Record& record) {
  const Shape& shape = record.shape;
  const std::string text = fmt::format(
      "version {}\nname {}\nidentity {}\norigin {}\nkind {}\nnode {}\nsequence {}\nsize {}\n"
      "logical {}\nphysical {}\nread-only {:d}\n",
      record_version, record.name, record.identity, record.origin, name_of(record.kind),
      record.node, record.sequence, shape.size_bytes, shape.logical_sector_bytes,
      shape.physical_sector_bytes, shape.read_only);
  const std::filesystem::path file = directory / "record", draft = directory / "record.new";
  const UniqueFd fd(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  if (fd) errno = ENOSPC;  // For a short write.
  if (!fd || ::write(fd.get(), text.data(), text.size()) != std::ssize(text) ||
      ::rename(draft.c_str(), file.c_str()) != 0) {
    return fail_system(errno, "cannot write " + file.native());
  }
  return {};
}

void remove_link(const Record& record) {
  const std::filesystem::path link = link_directory() / record.name;
  std::error_code absent;
  if (std::filesystem::read_symlink(link, absent) == "/dev/" + record.node) ::unlink(link.c_str());
}

std::optional<std::uint64_t> sequence_of(const std::string& node) {
  const std::filesystem::path disk = "/sys/block/" + node;
  if (::access((disk / "dev").c_str(), F_OK) != 0) return std::nullopt;
  return kernel_number(read_kernel_file(disk / "diskseq")).value_or(0);
}

}  // namespace adacsh::block
