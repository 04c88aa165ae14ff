# Stands in for a compiler while `make` runs. The lines above set PATH and define `compile`.

libraries=-lm
for flag do
    shift
    case $flag in
    # These would hide the source from reports and from gdb.
    -O* | -g* | -s | -Wl,-s | -Wl,-S | -Wl,--strip-* | -flto*) continue ;;
    # These need a dynamic linker, or the CPU that ran the compiler.
    -fsanitize* | -static-lib*san | -pie | -rdynamic | -march=native) continue ;;
    # These were meant for another compiler than ours.
    -Werror | -Weverything | -stdlib=*) continue ;;
    -c | -E | -S | -M | -MM | -v) libraries= ;;
    -shared)
        echo "proberen: a shared library cannot be loaded here. Link its objects in" >&2
        exit 1
        ;;
    esac
    set -- "$@" "$flag"
done
compile "$@" $libraries
