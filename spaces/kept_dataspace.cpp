#include "spaces/kept_dataspace.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <charconv>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/device/whole_transfer.hpp"
#include "spaces/built_in.hpp"

namespace adacsh::spaces {
namespace {

/// The note exists only between a clean stop and the next start.
constexpr const char* note_file = "note";
constexpr const char* unfinished_note_file = "note.new";
constexpr std::string_view area_prefix = "area-";

/// Names sort by age.
std::string area_file_name(std::uint64_t serial) {
  return fmt::format("{}{:012}", area_prefix, serial);
}

class KeptArea final : public Area {
 public:
  KeptArea(std::shared_ptr<const KeptDirectory> directory, std::string file,
           std::unique_ptr<Area> mapped)
      : directory_(std::move(directory)), file_(std::move(file)), mapped_(std::move(mapped)) {}
  ~KeptArea() override {
    if (!stays_) skip_on_shortage([&] { directory_->remove_file(file_); });
  }

  std::span<std::byte> bytes() const override { return mapped_->bytes(); }
  std::uint64_t page_bytes() const override { return mapped_->page_bytes(); }
  void stay() { stays_ = true; }

 private:
  std::shared_ptr<const KeptDirectory> directory_;
  std::string file_;
  std::unique_ptr<Area> mapped_;
  bool stays_ = false;
};

Result<std::uint64_t> size_of_file(const UniqueFd& fd) {
  struct stat status{};
  if (::fstat(fd.get(), &status) != 0) return fail_system(errno, "cannot examine a kept file");
  return status.st_size;
}

/// Moves all of `text` with `call`, which is pread or pwrite.
Result<> transfer_note(const UniqueFd& fd, std::string& text, const auto& call) {
  const Transferred done = transfer_whole(text.size(), 1, [&](std::size_t at) {
    return call(fd.get(), &text[at], text.size() - at, static_cast<off_t>(at));
  });
  if (done.bytes == text.size()) return {};
  return fail_system(done.error == 0 ? EIO : done.error, "the list of its blocks in /dev/shm");
}

}  // namespace

Result<std::shared_ptr<KeptDataspace>> KeptDataspace::open(std::string_view name) {
  const bool is_new = ADACSH_TRY(KeptDirectory::create(name));
  KeptDirectory directory = ADACSH_TRY(KeptDirectory::open(name));
  if (!directory.is_private()) {
    return fail(EACCES,
                fmt::format("the data space {0} is another user's, or open to others; choose "
                            "another name, or run 'adacsh spaces free {0}'",
                            name));
  }
  ADACSH_TRY(directory.lock());
  return std::shared_ptr<KeptDataspace>(new KeptDataspace(std::move(directory), is_new));
}

KeptDataspace::~KeptDataspace() {
  // Only an empty directory is removed. One that a kill left stays until `take` has reported that.
  if (is_new_ || is_taken_) skip_on_shortage([&] { return directory_->remove(); });
}

Result<KeptDataspace::Contents> KeptDataspace::take() {
  is_taken_ = true;
  Result<Contents> contents = read_contents();
  if (contents) {
    directory_->remove_file(note_file);
  } else {
    directory_->remove_files();
  }
  return contents;
}

Result<KeptDataspace::Contents> KeptDataspace::read_contents() {
  if (is_new_) return fail(ENOENT, "it is new");
  const Result<UniqueFd> note = directory_->open_file(note_file, O_RDONLY);
  if (!note && note.error().code == ENOENT) return fail(ENOENT, "the last stop was not clean");

  Contents contents;
  if (!note) return std::unexpected(note.error());
  contents.note.resize(ADACSH_TRY(size_of_file(*note)));
  ADACSH_TRY(transfer_note(*note, contents.note, ::pread));
  for (const std::string& file : directory_->files()) {
    if (!file.starts_with(area_prefix)) continue;
    const UniqueFd fd = ADACSH_TRY(directory_->open_file(file, O_RDWR));
    const std::uint64_t bytes = ADACSH_TRY(size_of_file(fd));
    auto mapped = ADACSH_TRY(reopen_dataspace(fd.get(), bytes));
    contents.areas.push_back(std::make_unique<KeptArea>(directory_, file, std::move(mapped)));
    std::uint64_t serial = 0;
    std::from_chars(&file[area_prefix.size()], file.data() + file.size(), serial);
    next_area_ = serial + 1;
  }
  return contents;
}

Result<std::unique_ptr<Area>> KeptDataspace::allocate_area(std::uint64_t unit_bytes,
                                                           Backing* rest) {
  const std::string file = area_file_name(next_area_++);
  const UniqueFd fd = ADACSH_TRY(directory_->open_file(file, O_RDWR | O_CREAT | O_EXCL));
  NewArea mapped = allocate_dataspace_in(fd.get(), unit_bytes, rest);
  if (mapped) return std::make_unique<KeptArea>(directory_, file, std::move(*mapped));
  directory_->remove_file(file);
  return fail(mapped.error().code, "no DATASPACE area: " + mapped.error().text);
}

Result<> KeptDataspace::leave(Contents contents) {
  const UniqueFd note =
      ADACSH_TRY(directory_->open_file(unfinished_note_file, O_WRONLY | O_CREAT | O_TRUNC));
  Result<> left = transfer_note(note, contents.note, ::pwrite);
  if (left &&
      ::renameat(directory_->fd(), unfinished_note_file, directory_->fd(), note_file) != 0) {
    left = fail_system(errno, "cannot name the list of its blocks");
  }
  if (!left) {
    directory_->remove_file(unfinished_note_file);
    return left;
  }
  for (const std::unique_ptr<Area>& area : contents.areas) dynamic_cast<KeptArea&>(*area).stay();
  return {};
}

std::vector<KeptDataspaceSummary> list_kept_dataspaces() {
  std::vector<KeptDataspaceSummary> summaries;
  for (const std::string& name : KeptDirectory::names()) {
    const Result<KeptDirectory> directory = KeptDirectory::open(name);
    if (!directory) continue;
    const bool has_note = ::faccessat(directory->fd(), note_file, F_OK, 0) == 0;
    const std::string_view at_rest = has_note ? "warm" : "stale";
    summaries.push_back({name, directory->is_locked() ? "in use" : at_rest, directory->bytes()});
  }
  return summaries;
}

Result<std::uint64_t> free_kept_dataspace(std::string_view name) {
  const KeptDirectory directory = ADACSH_TRY(KeptDirectory::open(name));
  ADACSH_TRY(directory.lock());
  const std::uint64_t bytes = directory.bytes();
  directory.remove_file(note_file);
  directory.remove_files();
  ADACSH_TRY(directory.remove());
  return bytes;
}

}  // namespace adacsh::spaces
