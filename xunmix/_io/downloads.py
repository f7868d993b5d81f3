"""Where the public files of `xunmix.datasets` come from, and fetching them."""

import os
from pathlib import Path
from urllib.parse import quote

HOST = "https://raw.githubusercontent.com"
# (repository, commit): {name here: (path there, SHA-256)}
_PINNED = {
    ("gaetanosettembre/data_unmixing", "29774c39f00d385b1d7898a8b1f26b3710aa036b"): {
        "cuprite/Cuprite_GT_nEnd12.mat": (
            "Datasets/Cuprite/Cuprite_GT_nEnd12.mat",
            "011be17bb753b7d608745d5130fbb1bf326a6cb984421207ef72091fc7a33503",
        ),
        "jasper/Jasper_GT.mat": (
            "Datasets/Jasper/Jasper_GT.mat",
            "92f5697b43705802b904fd13ba99b6ce65a3d203682864abc3fbec922beec374",
        ),
        "jasper/jasperRidge2_R198.mat": (
            "Datasets/Jasper/jasperRidge2_R198.mat",
            "0e4118a6452f6044978a8ca3762fb0f791115467904936d463c4e111e56e682e",
        ),
        "samson/Samson.mat": (
            "Datasets/Samson/Samson.mat",
            "1ebacaf7cd32bfc31c0ee3fd56c63a7f29a434893a8b45705fb59cd8a0c8beb6",
        ),
        "samson/Samson_GT.mat": (
            "Datasets/Samson/Samson_GT.mat",
            "ce768182ce5292390180f827ff5769112cf3d299f4e64ab43e950a310b7ec9fa",
        ),
    },
    ("LinaZhuang/NMF-QMV_demo", "571b93010acc6fbd10aff3f3fe07b1172f2eeb09"): {
        "cuprite/Rcuprite50x90x188.mat": (
            "Rcuprite50x90x188.mat",
            "755772e67f6dd58d5bbcb650007f8e22198b46b27c7afcfe74f84b1d8abfc73a",
        ),
        "cuprite/USGS_lib_DesertVanish_Montmorillonite_Alunite_188b.mat": (
            "USGS_lib_DesertVanish_Montmorillonite_Alunite_188b.mat",
            "0d9232cb03853fe2abbf091641aa47d5440ae4ab1af724e44bcea4bfd92fe78f",
        ),
        "usgs/USGS_pruned_10_deg.mat": (
            "USGS_pruned_10_deg.mat",
            "30cf9e49d2fee4cf0227b953f940bbeb8e7e96b84ca9a444275944b7fd47ddea",
        ),
    },
    ("Xinyu-Wang/SGSNMF_TGRS", "e124bc76499bbbeebe10001b410a11b1d4945966"): {
        "fractal/F1_A_9.mat": (
            "data/F1_A_9.mat",
            "229932824c567de7e65b784a7acc5cbc820cab0c98bbd64471f33cfc94eb56e5",
        ),
        "fractal/F1_S_9.mat": (
            "data/F1_S_9.mat",
            "10b11313d7d8f736d2f5ed607cdc6bac3c542b53c0fe278a3637536ee509485c",
        ),
    },
    (
        "xuanwentao/Spectral-unmixing-Cofactor-N-FINDR-Fast-N-FINDR-Fast-endmember-extraction",
        "8999313952096a78e51d0f4f6ea0c3a3a68f792d",
    ): {
        "goci/data.mat": (
            "data.mat",
            "6abf45efd796d25698e3c3b630ff4a08974c61266f99405e0233e075ee248d01",
        ),
        "goci/standard spectrum.txt": (
            "standard spectrum.txt",
            "5013a9de47a16bbbec137f3b2da165913e96549d1ff649eb6da69441d9e4ff85",
        ),
    },
    ("alfaiate/HySure", "8652a5838b95c29ca056f7921f8ac58def6bbaf7"): {
        "hyperion/paris_data_hs_ms.mat": (
            "data/paris_data_hs_ms.mat",
            "81e13528535ff32a0e0069368daa3aa9206d1393317391571a29958f5f57d839",
        ),
    },
    ("harsh-2711/Hyperspectral_Unmixing_Software", "6a1bc5d993d9a12690eb1c7fcbfcc87448dfc168"): {
        "jasper/jasperRidge2_F224.hdr": (
            "jasperRidge2_F224/jasperRidge2_F224.hdr",
            "1e65277accc7350b9e88522189bb7aee02e255ac5e1718596a12d15822166aed",
        ),
    },
    ("ricardoborsoi/MUA_SparseUnmixing", "089f5d61162807a5304759e293b132ed9d0d6ab4"): {
        "jasper/spectral_library_jasperRidge.mat": (
            "real_data/spectral_library_jasperRidge.mat",
            "a58296ea60ec7f5e80fd59300a4a4d1287adf4075092d0d731d909ca21cc3bd7",
        ),
        "samson/spectral_library_samson.mat": (
            "real_data/spectral_library_samson.mat",
            "110763949940e1027d591e7e43e7deaf880340dd66ee3a62ffdfa03bc2f3ae67",
        ),
        "usgs/USGS_1995_Library.mat": (
            "USGS_1995_Library.mat",
            "fe2be84e4da2abf6ab00091b36f30a1a8dd247d18a78146f61235c8b5229da63",
        ),
    },
    ("UPCGIT/Hyperspectral-Unmixing-Models", "3ec77a26ce726c2843b4e29070b435056941df39"): {
        "moffett/moffett.mat": (
            "Datasets/moffett.mat",
            "1fc5875512af3d87a511a9ad8795b03f3785a834d75442edf07fa31332795567",
        ),
    },
    ("Xinyu-Wang/SAED_TGRS", "dc4a6e2ec2e69fafbdb940c167f2508d5ab81f07"): {
        "synth1/D_Simu_A.mat": (
            "data/D_5/D_Simu_A.mat",
            "f7cf0b6542894bd4537510e5485d74ed14cc7c215bbb7fe7d7d2030df1d80260",
        ),
        "synth1/D_Simu_S.mat": (
            "data/D_5/D_Simu_S.mat",
            "102bc4f7abda2f664da3f79fae0241636123ba1c5ffb0309e9c9b2a87af22a4b",
        ),
    },
}
SOURCES = {
    name: (f"{repository}/{commit}/{quote(path)}", sha256)
    for (repository, commit), files in _PINNED.items()
    for name, (path, sha256) in files.items()
}


def fetch(name: str) -> Path:
    """The file in the XUNMIX_DATA folder, or else in the cache, downloaded if need be."""
    folder = os.environ.get("XUNMIX_DATA")
    if folder and (local := Path(folder).expanduser() / name).is_file():
        return local

    import pooch

    address, sha256 = SOURCES[name]
    url, cached = f"{HOST}/{address}", Path(pooch.os_cache("xunmix")) / name
    try:
        download = pooch.HTTPDownloader(timeout=30)
        pooch.retrieve(url, f"sha256:{sha256}", cached.name, cached.parent, downloader=download)
    except (OSError, ValueError) as error:
        cause = type(error).__name__ if isinstance(error, OSError) else "its checksum is wrong"
        raise OSError(
            f"Could not download {url} to {cached.parent} ({cause}). Try again, or save it as "
            f"{name!r} in a folder and name that folder in the environment variable XUNMIX_DATA."
        ) from error
    return cached
