#include "io/text.hpp"

#include <iconv.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <functional>
#include <vector>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t most_held = std::size_t{32} << 20U;
constexpr std::size_t piece_bytes = std::size_t{1} << 20U;
constexpr std::string_view mark = "\xEF\xBB\xBF";

bool any_piece(const Text& text, const std::function<bool(std::string_view)>& test) {
  for (std::size_t start = 0; start < text.view().size(); start += piece_bytes) {
    if (test(text.view().substr(start, piece_bytes))) return true;
    text.forget_before(start);
    if (start > 0) pulse();
  }
  return false;
}

bool is_ascii(std::string_view bytes) {
  std::uint64_t seen = 0;
  for (; bytes.size() >= sizeof(seen); bytes.remove_prefix(sizeof(seen))) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data(), sizeof(word));
    seen |= word;
  }
  for (const char byte : bytes) seen |= static_cast<unsigned char>(byte);
  return (seen & 0x8080808080808080U) == 0;
}

/// False if the bytes are not valid in that encoding. With no `text` it only checks.
bool convert(const Text& bytes, const std::string& from, TextBuilder* text) {
  iconv_t opened = iconv_open(text != nullptr ? "UTF-8" : "UTF-32LE", from.c_str());
  // After a slash come orders, such as to drop what cannot be converted.
  if (reinterpret_cast<std::intptr_t>(opened) == -1 || from.find('/') != std::string::npos)
    refuse("The encoding {} is not known here. `iconv --list` names those that are.", quoted_text(from));
  const std::unique_ptr<void, decltype(&iconv_close)> converter(opened, iconv_close);
  std::vector<char> chunk(std::size_t{1} << 16U);
  char* in = const_cast<char*>(bytes.view().data());  // NOLINT(cppcoreguidelines-pro-type-const-cast): only read
  for (std::size_t left = bytes.view().size(); left > 0;) {
    char* out = chunk.data();
    std::size_t room = chunk.size();
    if (iconv(opened, &in, &left, &out, &room) == static_cast<std::size_t>(-1) && errno != E2BIG) return false;
    if (text != nullptr) text->append({chunk.data(), out});
    bytes.forget_before(bytes.view().size() - left);
  }
  return true;
}

/// UTF-16 has a byte-order mark or, in a table's first characters, zeros in every other byte.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  return bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0 ? "UTF-16BE" : nullptr;
}

/// Western words have a few accented letters, and other scripts have nothing else.
bool has_foreign_run(std::string_view bytes) {
  int run = 0;
  for (const char byte : bytes) {
    run = static_cast<unsigned char>(byte) > 0xA0 ? run + 1 : 0;
    if (run == 4) return true;
  }
  return false;
}

bool has_nul(const Text& text) {
  return any_piece(text, [](std::string_view piece) { return piece.find('\0') != std::string_view::npos; });
}

Text decode(Text text, const std::string& name, std::string encoding) {
  if (const char* wide = wide_encoding(text.view())) encoding = wide;
  if (text.view().starts_with(mark)) encoding.clear();
  while (text.view().starts_with(mark)) text.remove_prefix(mark.size());
  const bool guessed = encoding.empty() && any_piece(text, std::not_fn(is_ascii)) && !convert(text, "UTF-8", nullptr);
  if (guessed) encoding = "WINDOWS-1252";
  TextBuilder converted;
  const bool valid = encoding.empty() || convert(text, encoding, &converted);
  if (!encoding.empty()) text = converted.finish();
  if (!valid || has_nul(text)) {
    refuse("{} is damaged, or is not text in {}. Name its code page with --encoding, or save it again as UTF-8 text.",
           name, guessed || encoding.empty() ? "UTF-8, UTF-16 or Windows-1252" : encoding);
  }
  while (text.view().starts_with(mark)) text.remove_prefix(mark.size());
  // DOS's end of file.
  if (text.view().ends_with('\x1A')) text = std::string(text.view().substr(0, text.view().size() - 1));
  text.code_page_guessed = guessed;
  return text;
}

}  // namespace

Text::Text(std::string bytes) {
  const auto held = std::make_shared<const std::string>(std::move(bytes));
  owner_ = held;
  view_ = *held;
}

Text::Text(const File& file) : Text(std::string()) {
  const std::size_t size = file.size();
  if (size <= most_held) {
    std::string bytes(size, '\0');
    file.read(0, std::as_writable_bytes(std::span(bytes)));
    *this = Text(std::move(bytes));
    return;
  }
  // The file is laid over zeros that reach further, which gives the closing NUL.
  mapping_ = mmap(nullptr, size + 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping_ == MAP_FAILED) throw std::bad_alloc();
  owner_ = std::shared_ptr<void>(mapping_, [size](void* start) { munmap(start, size + 1); });
  if (mmap(mapping_, size, PROT_READ, MAP_PRIVATE | MAP_FIXED, file.descriptor(), 0) == MAP_FAILED)
    fail("A large file cannot be mapped into memory from its disk. Copy it to a local one.");
  view_ = {static_cast<const char*>(mapping_), size};
}

void Text::forget_before(std::size_t position) const {
  if (mapping_ != nullptr) madvise(mapping_, position / most_held * most_held, MADV_DONTNEED);
}

void TextBuilder::append(std::string_view bytes) {
  held_.append(bytes);
  if (held_.size() > most_held) spill();
}

void TextBuilder::spill() {
  if (spilled_ == 0) file_ = File::scratch(std::filesystem::temp_directory_path());
  file_.write(spilled_, std::as_bytes(std::span(held_)));
  spilled_ += held_.size();
  held_.clear();
  pulse();
}

Text TextBuilder::finish() {
  if (spilled_ == 0) return std::move(held_);
  spill();
  return Text(file_);
}

Text decode_table(Text bytes, const std::string& name, const std::string& encoding) {
  const bool foreign = encoding.empty() && has_foreign_run(bytes.view().substr(0, most_held));
  Text text = decode(std::move(bytes), name, encoding);
  if (text.code_page_guessed && foreign)
    refuse(
        "{} is not Unicode, and does not look like Windows-1252. Name its code page, as in --encoding GBK or "
        "--encoding CP1251.",
        name);
  return text;
}

std::string decode_text(std::string bytes, const std::string& name) {
  return std::string(decode(std::move(bytes), name, {}).view());
}

}  // namespace aerofuse::io
