/* Folders, and the names in them. */
#include "files.h"
#include <dirent.h>

static void making_and_removing(void) {
    OK(mkdir("d", 0777));
    EQUAL(status_of("d").st_mode & ~S_ISGID, S_IFDIR | 0755);
    FAILS(mkdir("d", 0777), EEXIST);
    FAILS(mkdir("no/d", 0777), ENOENT);
    MAKE("d/a", "text");
    HOLDS("d/..//d/./a", "text");
    FAILS(mkdir("d/a/b", 0777), ENOTDIR);
    FAILS(rmdir("d"), ENOTEMPTY);
    FAILS(rmdir("d/."), EINVAL);
    FAILS(rmdir("d/a"), ENOTDIR);
    FAILS(unlink("d"), EISDIR);
    FAILS(unlink("d/b"), ENOENT);
    EQUAL(status_of("/..").st_ino, status_of("/").st_ino);
    OK(unlink("d/a") | rmdir("d/"));
}

static void links(void) {
    MAKE("a", "text");
    MAKE("c", "other");
    OK(link("a", "b"));
    FAILS(link("a", "c"), EEXIST);
    FAILS(link("no", "d"), ENOENT);
    FAILS(link(".", "d"), EPERM);
    EQUAL(status_of("a").st_nlink, 2);
    EQUAL(status_of("a").st_ino, status_of("b").st_ino);
    CHECK(status_of("a").st_ino != status_of("c").st_ino);
    int file = opened("b", O_RDONLY);
    OK(unlink("a") | unlink("b") | unlink("c"));
    struct stat status;
    OK(fstat(file, &status));
    EQUAL(status.st_nlink, 0);
    GET(file, "text");
    OK(close(file));
}

static void renaming(void) {
    MAKE("a", "new");
    MAKE("b", "old");
    int old = opened("b", O_RDONLY);
    OK(rename("a", "b") | rename("b", "b"));
    HOLDS("b", "new");
    GET(old, "old");
    FAILS(rename("a", "b"), ENOENT);
    OK(mkdir("d", 0777) | mkdir("d/inner", 0777) | mkdir("e", 0777));
    FAILS(rename("b", "e"), EISDIR);
    FAILS(rename("e", "b"), ENOTDIR);
    FAILS(rename("e", "d"), ENOTEMPTY);
    FAILS(rename("d", "d/inner/d"), EINVAL);
    FAILS(rename("b", "no/b"), ENOENT);
    OK(rename("b", "d/inner/b") | rename("d/inner", "e"));
    HOLDS("e/../e/b", "new");
    OK(close(old) | unlink("e/b") | rmdir("e") | rmdir("d"));
}

static void working_folder(void) {
    char path[256];
    OK(mkdir("d", 0777));
    int outer = opened(".", O_RDONLY), inner = opened("d", O_RDONLY | O_DIRECTORY);
    int file = openat(inner, "a", O_WRONLY | O_CREAT, 0666);
    FAILS(read(inner, path, 1), EISDIR);
    FAILS(openat(file, "a", O_RDONLY), ENOTDIR);
    FAILS(openat(999, "a", O_RDONLY), EBADF);
    FAILS(chdir("d/a"), ENOTDIR);
    OK(chdir("d") | renameat(outer, "d", outer, "e"));
    CHECK(getcwd(path, sizeof path) && strstr(path, scratch));
    OK(strcmp(strrchr(path, '/'), "/e"));
    CHECK(!getcwd(path, 3) && errno == ERANGE);
    OK(unlink("a") | unlinkat(outer, "e", AT_REMOVEDIR));
    FAILS(open("a", O_WRONLY | O_CREAT, 0666), ENOENT);
    CHECK(!getcwd(path, sizeof path) && errno == ENOENT);
    OK(fchdir(outer) | close(outer) | close(inner) | close(file));
}

static void listing_while_removing(void) {
    enum { FILES = 1500 };
    char name[32];
    static char seen[FILES];
    for (int i = 0; i < FILES; i++) {
        sprintf(name, "%d", i);
        MAKE(name, "");
    }
    DIR *folder = opendir(".");
    int dots = 0, files = 0;
    for (struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] == '.') {
            dots++;
            continue;
        }
        EQUAL(entry->d_type, DT_REG);
        EQUAL(seen[atoi(entry->d_name)]++, 0);
        OK(unlink(entry->d_name));
        files++;
    }
    EQUAL(dots, 2);
    EQUAL(files, FILES);
    rewinddir(folder);
    FAILS(syscall(SYS_getdents64, dirfd(folder), name, 8), EINVAL);
    CHECK(readdir(folder) && readdir(folder) && !readdir(folder));
    OK(closedir(folder));
}

int main(void) {
    enter_scratch();
    RUN(making_and_removing);
    RUN(links);
    RUN(renaming);
    RUN(working_folder);
    RUN(listing_while_removing);
    leave_scratch();
}
